using System.Globalization;
using FlashFarm.Cli.Hosting;

namespace FlashFarm.Tests;

/// <summary>
/// A store that is started when a test first needs it, so that a missing <c>redis-server</c> skips and does not fail.
/// </summary>
public abstract class Backend : IAsyncLifetime
{
    private Task<string>? _address;

    public Task<string> AddressAsync() => _address ??= StartAsync();

    public Task InitializeAsync() => Task.CompletedTask;

    public abstract Task DisposeAsync();

    protected abstract Task<string> StartAsync();
}

public sealed class GarnetBackend : Backend, IDisposable
{
    private readonly TempFolder _folder = new();
    private EmbeddedStore? _store;

    public override Task DisposeAsync() => Task.CompletedTask;

    public void Dispose()
    {
        _store?.Dispose();
        _folder.Dispose();
    }

    protected override Task<string> StartAsync() => Task.FromResult((_store = new EmbeddedStore(_folder.Path)).Address);
}

public class RedisBackend : Backend
{
    protected List<RedisServer> Servers { get; } = [];

    public override Task DisposeAsync() => Task.WhenAll(Servers.Select(server => server.DisposeAsync().AsTask()));

    protected override async Task<string> StartAsync()
    {
        Servers.Add(await RedisServer.StartAsync());
        return Servers[0].Address;
    }
}

public sealed class ClusterBackend : RedisBackend
{
    public Task<string[]> OnEachNodeAsync(params string[] command) =>
        Task.WhenAll(Servers.Select(server => server.CommandAsync(command)));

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
