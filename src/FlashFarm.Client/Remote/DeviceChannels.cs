using FlashFarm.Protocol;
using FlashFarm.V1;
using Grpc.Net.Client;

namespace FlashFarm;

/// <summary>One channel for each device process in use, however many of its chips are driven.</summary>
internal sealed class DeviceChannels
{
    private readonly Dictionary<string, (GrpcChannel Channel, int Shares)> _open = [];

    public Share Take(Instance instance)
    {
        lock (_open)
        {
            var (channel, shares) = _open.GetValueOrDefault(instance.Id);
            channel ??= Connections.ToInstance(instance.Certificate).WithPings().Channel(new(instance.Url));
            _open[instance.Id] = (channel, shares + 1);
            return new(this, instance.Id, channel);
        }
    }

    private void Return(string id)
    {
        lock (_open)
        {
            _open.Remove(id, out var open);
            if (open.Shares > 1)
                _open[id] = open with { Shares = open.Shares - 1 };
            else
                open.Channel.Dispose();
        }
    }

    internal sealed class Share(DeviceChannels channels, string id, GrpcChannel channel) : IDisposable
    {
        private int _returned;

        public GrpcChannel Channel => channel;

        public void Dispose()
        {
            if (Interlocked.Exchange(ref _returned, 1) == 0)
                channels.Return(id);
        }
    }
}
