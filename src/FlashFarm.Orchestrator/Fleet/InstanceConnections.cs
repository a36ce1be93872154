using System.Collections.Concurrent;
using FlashFarm.V1;
using Grpc.Core;
using Grpc.Net.Client;

namespace FlashFarm.Orchestrator.Fleet;

internal enum ProbeResult
{
    Alive,
    Dead,
    NoAnswer,
}

/// <summary>The way to one instance.</summary>
internal sealed class InstanceConnection : IDisposable
{
    private readonly CancellationTokenSource _gone = new();

    public InstanceConnection(InstanceEntry instance)
    {
        Instance = instance;
        Gone = _gone.Token;
        var handler = Connections.ToInstance(instance.Certificate);
        Http = new HttpMessageInvoker(handler);
        Channel = handler.Channel(new Uri(instance.Url));
    }

    public InstanceEntry Instance { get; }

    public HttpMessageInvoker Http { get; }

    public GrpcChannel Channel { get; }

    /// <summary>Cancelled when the instance leaves the farm, which ends calls that a frozen one would never answer.</summary>
    public CancellationToken Gone { get; }

    public async Task<ProbeResult> ProbeAsync(TimeSpan patience)
    {
        // A first failure may only be a pooled connection that had broken.
        for (var attempt = 0; attempt < 2; attempt++)
        {
            try
            {
                var answer = await new InstanceService.InstanceServiceClient(Channel)
                    .IdentifyAsync(new IdentifyRequest(), deadline: DateTime.UtcNow + patience);
                return answer.Id == Instance.Name ? ProbeResult.Alive : ProbeResult.Dead;
            }
            catch (RpcException error) when (error.StatusCode == StatusCode.DeadlineExceeded)
            {
                return ProbeResult.NoAnswer;
            }
            catch (Exception error) when (error is RpcException or ObjectDisposedException)
            {
            }
        }

        return ProbeResult.Dead;
    }

    public void Dispose()
    {
        _gone.Cancel();
        _gone.Dispose();
        Channel.Dispose();
        Http.Dispose();
    }
}

/// <summary>A connection for each instance in the registry, made when first needed.</summary>
internal sealed class InstanceConnections : IDisposable
{
    private readonly ConcurrentDictionary<string, InstanceConnection> _connections = [];

    public InstanceConnection To(InstanceEntry instance) => _connections.GetOrAdd(instance.Name, _ => new(instance));

    /// <summary>Keeps the connection that a joining instance was probed over.</summary>
    public void Keep(InstanceConnection connection)
    {
        if (!_connections.TryAdd(connection.Instance.Name, connection))
            connection.Dispose();
    }

    public void DropAllBut(Func<string, bool> keep)
    {
        foreach (var (id, _) in _connections)
        {
            if (!keep(id) && _connections.TryRemove(id, out var connection))
                connection.Dispose();
        }
    }

    public void Dispose() => DropAllBut(_ => false);
}
