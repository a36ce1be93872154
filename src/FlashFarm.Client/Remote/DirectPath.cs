using System.Net.Sockets;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashFarm;

/// <summary>Finds out whether an instance can be reached without the gateway.</summary>
internal sealed class DirectPath(FarmConnection farm)
{
    private static readonly TimeSpan ConnectPatience = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan AnswerPatience = TimeSpan.FromSeconds(15);

    private readonly DeviceChannels _channels = new();
    private volatile bool _hasWorked;
    private volatile bool _isBlocked;

    /// <summary>A channel to the instance, or null. No token is sent until the instance has said who it is.</summary>
    public async Task<DeviceChannels.Share?> TryOpenAsync(Instance instance)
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

        var share = _channels.Take(instance);
        try
        {
            using var call = new InstanceService.InstanceServiceClient(share.Channel).IdentifyAsync(
                new(), deadline: DateTime.UtcNow + AnswerPatience);
            if ((await call.ResponseAsync.ConfigureAwait(false)).Id == instance.Id)
            {
                _hasWorked = true;
                return share;
            }
        }
        catch (RpcException)
        {
            // The gateway will do, or will say what is wrong.
        }

        share.Dispose();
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
