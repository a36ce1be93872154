using System.Net.Sockets;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Grpc.Core;
using Grpc.Net.Client;

namespace FlashFarm;

/// <summary>Finds out whether an instance can be reached without the gateway.</summary>
internal sealed class DirectPath(FarmConnection farm)
{
    private static readonly TimeSpan ConnectPatience = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan AnswerPatience = TimeSpan.FromSeconds(15);

    private volatile bool _hasWorked;
    private volatile bool _isBlocked;

    /// <summary>A channel to the instance, or null. No token is sent until the instance has said who it is.</summary>
    public async Task<GrpcChannel?> TryOpenAsync(Instance instance)
    {
        // A remote farm's loopback is not ours, and what travels to the farm under TLS must not go on without it.
        var url = new Uri(instance.Url);
        if (!farm.Options.Direct || _isBlocked || (url.IsLoopback && !farm.Url.IsLoopback) || url.Scheme != farm.Url.Scheme)
            return null;
        if (!url.IsLoopback && !await AcceptsAsync(url).ConfigureAwait(false))
        {
            // From outside a cluster none can be reached, and each would cost another second.
            _isBlocked = !_hasWorked;
            return null;
        }

        var channel = Connections.ToInstance(instance.Certificate).WithPings().Channel(url);
        try
        {
            using var call = new InstanceService.InstanceServiceClient(channel).IdentifyAsync(
                new(), deadline: DateTime.UtcNow + AnswerPatience);
            if ((await call.ResponseAsync.ConfigureAwait(false)).Id == instance.Id)
            {
                _hasWorked = true;
                return channel;
            }
        }
        catch (RpcException)
        {
            // The gateway will do, or will say what is wrong.
        }

        channel.Dispose();
        return null;
    }

    private static async Task<bool> AcceptsAsync(Uri url)
    {
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
        using var patience = new CancellationTokenSource(ConnectPatience);
        await socket.ConnectAsync(url.DnsSafeHost, url.Port, patience.Token).AsTask()
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return socket.Connected;
    }
}
