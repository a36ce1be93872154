using System.Globalization;

namespace FlashFarm.Tests;

/// <summary>A Redis that is started when a test first needs it, so that a missing one skips and does not fail.</summary>
public class RedisBackend : IAsyncLifetime
{
    private Task<string>? _address;

    protected List<RedisServer> Servers { get; } = [];

    public Task<string> AddressAsync() => _address ??= StartAsync();

    public Task<string[]> OnEachNodeAsync(params string[] command) =>
        Task.WhenAll(Servers.Select(server => server.CommandAsync(command)));

    public Task InitializeAsync() => Task.CompletedTask;

    public Task DisposeAsync() => Task.WhenAll(Servers.Select(server => server.DisposeAsync().AsTask()));

    protected virtual async Task<string> StartAsync()
    {
        Servers.Add(await RedisServer.StartAsync());
        return Servers[0].Address;
    }
}

public sealed class ClusterBackend : RedisBackend
{
    protected override async Task<string> StartAsync()
    {
        var busPorts = Enumerable
            .Range(0, 3)
            .Select(_ => RedisServer.FreePort().ToString(CultureInfo.InvariantCulture))
            .ToArray();
        string[][] slots =
        [
            ["0", "5460"],
            ["5461", "10922"],
            ["10923", "16383"],
        ];
        foreach (var (busPort, range) in busPorts.Zip(slots))
        {
            Servers.Add(await RedisServer.StartAsync("--cluster-enabled", "yes", "--cluster-port", busPort));
            await Servers[^1].CommandAsync(["cluster", "addslotsrange", .. range]);
            await Servers[^1].CommandAsync(["cluster", "meet", .. Servers[0].Address.Split(':'), busPorts[0]]);
        }

        await Eventually.TrueAsync(async () =>
            (await OnEachNodeAsync("cluster", "info")).All(info => info.Contains("cluster_state:ok", StringComparison.Ordinal)));
        return Servers[0].Address;
    }
}
