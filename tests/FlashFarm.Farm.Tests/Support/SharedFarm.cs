namespace FlashFarm.Tests;

/// <summary>One <c>flashfarm up</c> on its embedded store, for the tests that break nothing.</summary>
public class SharedFarm : IAsyncLifetime
{
    private FarmProcess? _process;
    private FarmClient? _client;

    public FarmProcess Process => Started(_process);

    public FarmClient Client => Started(_client);

    public virtual Task InitializeAsync() => StartAsync("--spare", "3");

    public virtual async Task DisposeAsync()
    {
        if (_process is null)
            return;
        await Client.DisposeAsync();
        await Process.DisposeAsync();
    }

    protected async Task StartAsync(params string[] arguments) =>
        _client = (_process = await FarmProcess.StartAsync(arguments)).Connect();

    private static T Started<T>(T? part)
    {
        Tools.Require(part is not null, "redis-server is not installed");
        return part;
    }
}

/// <summary>The same on Redis, and with several chips in each process.</summary>
public sealed class SharedRedisFarm : SharedFarm
{
    private RedisServer? _redis;

    public override async Task InitializeAsync()
    {
        if (Tools.Find("redis-server") is null)
            return;
        _redis = await RedisServer.StartAsync("--appendfsync", "no");
        await StartAsync("--redis", _redis.Address, "--chips-per-process", "32");
    }

    public override async Task DisposeAsync()
    {
        await base.DisposeAsync();
        if (_redis is not null)
            await _redis.DisposeAsync();
    }
}

[CollectionDefinition(nameof(SharedFarm))]
public sealed class SharedFarmUsers : ICollectionFixture<SharedFarm>;

[CollectionDefinition(nameof(SharedRedisFarm))]
public sealed class SharedRedisFarmUsers : ICollectionFixture<SharedRedisFarm>;
