using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>The registry as one hash. Each version lists the fields it changed, so catching up is not reading it all.</summary>
internal sealed class RedisRegistry(RedisStore store) : IRegistryStore
{
    private const string VersionField = "version";
    private const int LoggedVersions = 256;

    public long? KnownVersion => null;

    public async Task<RegistryFields?> ReadAsync(long? since)
    {
        if (since is not { } known)
            return await ReadAllAsync();
        var version = (long)(await GetAsync([VersionField]))[0];
        return version == known ? null : await TryReplayAsync(known, version) ?? await ReadAllAsync();
    }

    public async Task<bool> TryWriteAsync(long expected, RegistryFields changes)
    {
        List<RedisValue> arguments =
            [expected, VersionField, changes.Version, LogField(changes.Version), string.Join(' ', changes.Values.Keys)];
        if (expected == 0)
            arguments.AddRange([RedisFormat.VersionField, RedisFormat.Version]);
        foreach (var (field, value) in changes.Values)
            arguments.AddRange([field, value is null ? RedisValue.EmptyString : value]);

        if (await store.RunAsync(LuaScripts.UpdateRegistry, [RedisFormat.Registry], [.. arguments]) != LuaResult.Done)
            return false;
        store.Publish(RedisFormat.Changes, changes.Version);
        return true;
    }

    public Task FollowAsync(Action<long> listener) => store.SubscribeAsync(RedisFormat.Changes, message =>
    {
        if (message.TryParse(out long version))
            listener(version);
    });

    private static RedisValue LogField(long version) => $"log/{version % LoggedVersions}";

    private static byte[]? BytesOf(RedisValue value) => value.IsNullOrEmpty ? null : (byte[]?)value;

    private async Task<RegistryFields?> TryReplayAsync(long known, long version)
    {
        HashSet<string> changed = [];

        // Fields read at the version that the log was read up to are a consistent state. Otherwise read on.
        for (var logged = known; version >= logged && version - known <= LoggedVersions / 2;)
        {
            var first = logged + 1;
            var logs = await GetAsync([.. Enumerable.Range(0, (int)(version - logged)).Select(i => LogField(first + i))]);
            changed.UnionWith(logs.SelectMany(log => log.ToString().Split(' ')));
            logged = version;

            var values = await GetAsync([.. changed.Select(field => (RedisValue)field), VersionField]);
            if ((version = (long)values[^1]) == logged)
                return new(version, AreAll: false, changed.Zip(values.Select(BytesOf)).ToDictionary());
        }

        return null;
    }

    private async Task<RegistryFields> ReadAllAsync()
    {
        var fields = (await store.CallAsync(database => database.HashGetAllAsync(RedisFormat.Registry)))
            .ToDictionary(field => field.Name.ToString(), field => field.Value);
        if (fields.TryGetValue(RedisFormat.VersionField, out var format))
            RedisFormat.Check(format);
        return new(
            (long)fields.GetValueOrDefault(VersionField),
            AreAll: true,
            fields.ToDictionary(field => field.Key, field => BytesOf(field.Value)));
    }

    private Task<RedisValue[]> GetAsync(RedisValue[] fields) =>
        store.CallAsync(database => database.HashGetAsync(RedisFormat.Registry, fields));
}
