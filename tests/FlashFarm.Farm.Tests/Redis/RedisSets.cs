using System.Globalization;
using System.Net;
using System.Net.Sockets;

namespace FlashFarm.Tests;

/// <summary>Real Redis servers with a replica for each primary.</summary>
internal abstract class RedisSet : IAsyncDisposable
{
    public List<RedisServer> Primaries { get; } = [];

    public List<RedisServer> Replicas { get; } = [];

    public abstract string Address { get; }

    public static async Task<T> StartAsync<T>()
        where T : RedisSet, new()
    {
        var set = new T();
        try
        {
            await set.SetUpAsync();
            await set.SyncAsync();
            return set;
        }
        catch
        {
            await set.DisposeAsync();
            throw;
        }
    }

    public static Task SaysAsync(RedisServer server, string text, params string[] command) => Eventually.TrueAsync(
        async () => (await AskAsync(server.Port, command)).Contains(text, StringComparison.Ordinal), $"{command[0]} says {text}");

    /// <summary>Waits until the replicas have all that was written so far.</summary>
    public async Task SyncAsync()
    {
        static async Task<long> OffsetAsync(RedisServer server) => long.Parse(
            (await server.CommandAsync("info", "replication")).Split("master_repl_offset:")[1].Split('\r')[0],
            CultureInfo.InvariantCulture);

        foreach (var (primary, replica) in Primaries.Zip(Replicas))
        {
            await SaysAsync(replica, "master_link_status:up", "info", "replication");
            var offset = await OffsetAsync(primary);
            await Eventually.TrueAsync(async () => await OffsetAsync(replica) >= offset);
        }
    }

    /// <summary>From now on the replicas get nothing: they sign in with a wrong password.</summary>
    public async Task CutOffReplicasAsync()
    {
        await SyncAsync();
        foreach (var replica in Replicas)
        {
            await replica.CommandAsync("config", "set", "masteruser", "nobody", "masterauth", "wrong");
            await replica.CommandAsync("client", "kill", "type", "master");
            await SaysAsync(replica, "master_link_status:down", "info", "replication");
        }
    }

    /// <summary>Promotes the replicas. If the former primaries go on running, no connection need break.</summary>
    public abstract Task FailOverAsync();

    public virtual async ValueTask DisposeAsync()
    {
        foreach (var server in Primaries.Concat(Replicas))
            await server.DisposeAsync();
    }

    /// <summary>Empty if the server hangs up, as it does when its role changes.</summary>
    protected static async Task<string> AskAsync(string port, params string[] words) =>
        (await TestProcess.RunAsync(Tools.Require("redis-cli"), ["-h", "127.0.0.1", "-p", port, .. words])).Output.Trim();

    protected abstract Task SetUpAsync();

    protected async Task AddPairAsync()
    {
        Primaries.Add(await RedisServer.StartForgetfulAsync());
        Replicas.Add(await RedisServer.StartForgetfulAsync("--replicaof", "127.0.0.1", Primaries[0].Port));
    }
}

/// <summary>A primary, a replica and three sentinels.</summary>
internal sealed class SentinelSet : RedisSet, IDisposable
{
    private readonly TempFolder _folder = new();
    private readonly List<(TestProcess Process, string Port)> _sentinels = [];

    public override string Address => $"{string.Join(',', _sentinels.Select(one => $"127.0.0.1:{one.Port}"))},serviceName=farm";

    public override async Task FailOverAsync()
    {
        await Eventually.TrueAsync(async () => await AskAsync(_sentinels[0].Port, "sentinel", "failover", "farm") == "OK");
        await SaysAsync(Replicas[0], "role:master", "info", "replication");
    }

    public override async ValueTask DisposeAsync()
    {
        foreach (var (process, _) in _sentinels)
            await process.DisposeAsync();
        await base.DisposeAsync();
        Dispose();
    }

    public void Dispose() => _folder.Dispose();

    protected override async Task SetUpAsync()
    {
        await AddPairAsync();
        await SyncAsync();
        for (var i = 0; i < 3; i++)
        {
            var (port, file) = ($"{RedisServer.FreePort()}", Path.Combine(_folder.Path, $"{i}.conf"));
            await File.WriteAllLinesAsync(
                file, ["bind 127.0.0.1", $"port {port}", $"sentinel monitor farm 127.0.0.1 {Primaries[0].Port} 2"]);
            var process = new TestProcess(Tools.Require("redis-server"), [file, "--sentinel"]);
            _sentinels.Add((process, port));
            await Eventually.TrueAsync(() => process.Output.Contains("+slave", StringComparison.Ordinal));
        }
    }
}

/// <summary>A cluster of three primaries, with no replicas.</summary>
internal class ClusterSet : RedisSet
{
    private string _firstBusPort = "";

    public override string Address => Primaries[0].Address;

    public override async Task FailOverAsync()
    {
        // One at a time, since each takes the next epoch without asking.
        foreach (var replica in Replicas)
        {
            Assert.Equal("OK", await replica.CommandAsync("cluster", "failover", "takeover"));
            foreach (var other in Replicas.Where(other => other != replica))
                await Eventually.TrueAsync(async () => await RoleOfAsync(replica, seenBy: other) == "master");
        }
    }

    /// <summary>Opens the slot of a key for a move to another node.</summary>
    public async Task<SlotMove> BeginMoveAsync(string key)
    {
        var slot = await Primaries[0].CommandAsync("cluster", "keyslot", key);
        var counts = await Task.WhenAll(Primaries.Select(node => node.CommandAsync("cluster", "countkeysinslot", slot)));
        var from = Array.FindIndex(counts, count => count != "0");
        var move = new SlotMove(slot, Primaries[from], Primaries[(from + 1) % Primaries.Count]);
        Assert.Equal("OK", await move.To.CommandAsync("cluster", "setslot", slot, "importing", await IdOfAsync(move.From)));
        Assert.Equal("OK", await move.From.CommandAsync("cluster", "setslot", slot, "migrating", await IdOfAsync(move.To)));
        return move;
    }

    protected static Task<string> IdOfAsync(RedisServer node) => node.CommandAsync("cluster", "myid");

    protected override async Task SetUpAsync()
    {
        foreach (var slots in (string[])["0 5460", "5461 10922", "10923 16383"])
            await (await AddNodeAsync(Primaries)).CommandAsync(["cluster", "addslotsrange", .. slots.Split(' ')]);
        foreach (var node in Primaries)
            await SaysAsync(node, "cluster_state:ok", "cluster", "info");
    }

    protected async Task<RedisServer> AddNodeAsync(List<RedisServer> role)
    {
        var busPort = $"{RedisServer.FreePort()}";
        role.Add(await RedisServer.StartForgetfulAsync("--cluster-enabled", "yes", "--cluster-port", busPort));
        _firstBusPort = _firstBusPort is "" ? busPort : _firstBusPort;
        await role[^1].CommandAsync("cluster", "meet", "127.0.0.1", Primaries[0].Port, _firstBusPort);
        return role[^1];
    }

    private static async Task<string?> RoleOfAsync(RedisServer node, RedisServer seenBy) =>
        (await seenBy.CommandAsync("cluster", "nodes")).Split('\n').Select(line => line.Split(' '))
            .FirstOrDefault(words => words[1].Contains($":{node.Port}@", StringComparison.Ordinal))?[2];

    /// <summary>The steps that <c>redis-cli --cluster reshard</c> takes, one at a time.</summary>
    internal sealed record SlotMove(string Slot, RedisServer From, RedisServer To)
    {
        /// <summary>False if no key was left.</summary>
        public async Task<bool> MoveAsync(int count)
        {
            var keys = await From.CommandAsync("cluster", "getkeysinslot", Slot, $"{count}");
            string[] migrate = ["migrate", "127.0.0.1", To.Port, "", "0", "60000", "keys", .. keys.Split('\n')];
            if (keys is not "")
                Assert.Equal("OK", await From.CommandAsync(migrate));
            return keys is not "";
        }

        public async Task FinishAsync()
        {
            while (await MoveAsync(10))
            {
            }

            foreach (var node in (RedisServer[])[To, From])
                Assert.Equal("OK", await node.CommandAsync("cluster", "setslot", Slot, "node", await IdOfAsync(To)));
        }
    }
}

internal sealed class ReplicatedClusterSet : ClusterSet
{
    protected override async Task SetUpAsync()
    {
        await base.SetUpAsync();
        foreach (var primary in Primaries)
        {
            var (replica, id) = (await AddNodeAsync(Replicas), await IdOfAsync(primary));
            await SaysAsync(replica, "OK", "cluster", "replicate", id);
        }

        foreach (var node in Primaries.Concat(Replicas))
            await Eventually.TrueAsync(async () => (await node.CommandAsync("cluster", "nodes")).Split(" slave ").Length >= 3);
    }
}

/// <summary>As a managed Redis has it: each new connection goes to the primary, and the old ones stay where they are.</summary>
internal sealed class OneAddressSet : RedisSet, IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private volatile RedisServer? _primary;

    public override string Address => $"{_listener.LocalEndpoint}";

    public override async Task FailOverAsync()
    {
        Assert.Equal("OK", await Primaries[0].CommandAsync("failover"));
        await SaysAsync(Replicas[0], "role:master", "info", "replication");
        _primary = Replicas[0];
    }

    public override ValueTask DisposeAsync()
    {
        Dispose();
        return base.DisposeAsync();
    }

    public void Dispose() => _listener.Dispose();

    protected override async Task SetUpAsync()
    {
        await AddPairAsync();
        _primary = Primaries[0];
        _listener.Start();
        _ = Task.Run(async () =>
        {
            while (true)
                _ = CarryAsync(await _listener.AcceptTcpClientAsync());
        });
    }

    private async Task CarryAsync(TcpClient client)
    {
        using TcpClient near = client, far = new() { NoDelay = near.NoDelay = true };
        await far.ConnectAsync(IPEndPoint.Parse(_primary!.Address));
        await Task.WhenAny(near.GetStream().CopyToAsync(far.GetStream()), far.GetStream().CopyToAsync(near.GetStream()));
    }
}
