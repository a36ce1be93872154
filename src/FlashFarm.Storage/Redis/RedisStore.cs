using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>The store in Redis, a Sentinel set or a Redis Cluster.</summary>
internal sealed class RedisStore : Store
{
    private const string PolicyLabel = "maxmemory_policy:";

    private RedisStore(RedisConnection connection)
    {
        (Connection, Registry, Sightings) = (connection, new(this), new RedisSightings(this));
        Watch = new(this, OnDoubted);
        connection.Restored += () =>
        {
            OnReconnected();
            _ = Watch.LookAtWritersAsync();
        };
    }

    public override string Kind => "redis";

    public override string Name => Connection.Name;

    public override int Format => RedisFormat.Version;

    public override bool CanGoBack => true;

    public override RedisRegistry Registry { get; }

    public override ISightings Sightings { get; }

    public RedisConnection Connection { get; }

    public RedisWatch Watch { get; }

    public bool IsCluster => Connection.IsCluster;

    /// <summary>Connects, and returns even if Redis is not there yet.</summary>
    /// <param name="address">What <see cref="RedisAddress"/> reads.</param>
    /// <param name="frugal">For devices, which run by the hundred: no subscriptions, and rare timers.</param>
    public static async Task<RedisStore> ConnectAsync(string address, bool frugal = false)
    {
        var store = new RedisStore(new(RedisAddress.Parse(address), frugal));
        try
        {
            await store.Connection.OpenAsync();
            return store;
        }
        catch
        {
            await store.DisposeAsync();
            throw;
        }
    }

    public override RedisRecords Records(string id) => new(this, id);

    /// <summary>Deletes a field that is never there: a write to Redis, but nothing to its disk or its replicas.</summary>
    public override Task ProbeAsync() => CallAsync(database => database.HashDeleteAsync(RedisFormat.Registry, "-"));

    /// <summary>Policies named <c>volatile</c> spare keys that never expire, which are all that matter here.</summary>
    public override async Task<string?> FindRiskAsync()
    {
        foreach (var server in Connection.Primaries)
        {
            // INFO works where CONFIG is disabled. Where it is not allowed either, there is nothing to tell.
            var info = server.InfoRawAsync("memory");
            await ((Task)info).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            var lines = (info.IsCompletedSuccessfully ? await info : null)?.Split("\r\n") ?? [];
            if (Array.Find(lines, line => line.StartsWith($"{PolicyLabel}allkeys", StringComparison.Ordinal)) is { } policy)
            {
                return $"{Name} has maxmemory-policy {policy[PolicyLabel.Length..]}, so it drops chips and snapshots when it is "
                    + "full. Set maxmemory-policy noeviction.";
            }
        }

        return null;
    }

    public override Task<Dictionary<string, string?>> LookAtSnapshotsAsync(IReadOnlyList<string> ids) =>
        Watch.LookAtSnapshotsAsync(ids);

    public Task<T> CallAsync<T>(Func<IDatabase, Task<T>> call) => Connection.CallAsync(call);

    public Task SetAsync(RedisKey key, HashEntry[] fields) => CallAsync(async database =>
    {
        await database.HashSetAsync(key, fields);
        return true;
    });

    /// <summary>Runs one of <see cref="LuaScripts"/>.</summary>
    public async Task<LuaResult> RunAsync(string script, RedisKey[] keys, RedisValue[] arguments) =>
        (LuaResult)(int)await CallAsync(database => database.ScriptEvaluateAsync(script, keys, arguments));

    public override ValueTask DisposeAsync()
    {
        Watch.Dispose();
        return Connection.DisposeAsync();
    }
}
