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

/// <summary>The way to one device process, which all its instances share.</summary>
internal sealed class DeviceConnection : IDisposable
{
    private readonly CancellationTokenSource _gone = new();

    public DeviceConnection(DeviceEntry device)
    {
        Device = device;
        Gone = _gone.Token;
        var handler = Connections.ToInstance(device.Certificate);
        Http = new HttpMessageInvoker(handler);
        Channel = handler.Channel(new Uri(device.Url));
    }

    public DeviceEntry Device { get; }

    public HttpMessageInvoker Http { get; }

    public GrpcChannel Channel { get; }

    /// <summary>Cancelled when the device leaves the farm, which ends calls that a frozen one would never answer.</summary>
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
                return answer.Id == Device.Name ? ProbeResult.Alive : ProbeResult.Dead;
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

/// <summary>A connection for each device in the registry, made when first needed.</summary>
internal sealed class DeviceConnections : IDisposable
{
    private readonly ConcurrentDictionary<string, DeviceConnection> _connections = [];

    public DeviceConnection To(DeviceEntry device) => _connections.GetOrAdd(device.Name, _ => new(device));

    /// <summary>Keeps the connection that a joining device was probed over.</summary>
    public void Keep(DeviceConnection connection)
    {
        if (!_connections.TryAdd(connection.Device.Name, connection))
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
