using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>What the stored registry says of a chip at one epoch.</summary>
internal enum Standing
{
    Current,
    Moved,
    Deleted,

    /// <summary>The registry has gone back to before that epoch.</summary>
    Unknown,

    /// <summary>The registry is a backup that no orchestrator has taken up yet.</summary>
    InBackup,
}

/// <summary>The registry as one hash. Each version lists the fields it changed, so catching up is not reading it all.</summary>
internal sealed class RedisRegistry(RedisStore store) : IRegistryStore
{
    private const string VersionField = "version";
    private const int LoggedVersions = 256;

    public long? KnownVersion => null;

    /// <summary>All the databases of a server share its channels.</summary>
    private string Prefix => store.Connection.Database == 0 ? "" : $"{store.Connection.Database}:";

    public async Task<RegistryFields?> ReadAsync(long? since)
    {
        if (since is not { } known)
            return await ReadAllAsync();
        var stored = await GetAsync([VersionField, History.RestoredField]);
        if (!stored[1].IsNullOrEmpty)
            return await ReadAllAsync();
        var version = (long)stored[0];
        return version == known ? null : await TryReplayAsync(known, version) ?? await ReadAllAsync();
    }

    public async Task<bool> TryWriteAsync(long expected, RegistryFields changes)
    {
        // After a jump everybody reads it all, so the log can stay short.
        var jumps = changes.Values.ContainsKey(History.Field);
        var log = jumps ? "" : string.Join(' ', changes.Values.Keys);
        List<RedisValue> arguments = [expected, VersionField, changes.Version, LogField(changes.Version), log];
        if (jumps || expected == 0)
            arguments.AddRange([RedisFormat.VersionField, RedisFormat.Version]);
        foreach (var (field, value) in changes.Values)
            arguments.AddRange([field, value is null ? RedisValue.EmptyString : value]);

        if (await store.RunAsync(LuaScripts.UpdateRegistry, [RedisFormat.Registry], [.. arguments]) != LuaResult.Done)
            return false;
        Task announced = store.CallAsync(database =>
            database.PublishAsync(RedisFormat.Changes, $"{Prefix}{changes.Version}", CommandFlags.FireAndForget));
        await announced.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return true;
    }

    public Task FollowAsync(Action<long> listener) => store.Connection.SubscribeAsync(RedisFormat.Changes, message =>
    {
        var text = message.ToString();
        if (text.StartsWith(Prefix, StringComparison.Ordinal) && long.TryParse(text[Prefix.Length..], out var version))
            listener(version);
    });

    /// <summary>What the stored registry says of a chip that an instance hosts at an epoch.</summary>
    public async Task<Standing> StandingOfAsync(string name, string id, long epoch)
    {
        var field = FarmState.FieldOf<ChipEntry>(name);
        var stored = await GetAsync([VersionField, History.Field, History.RestoredField, field]);
        if (!stored[2].IsNullOrEmpty)
            return Standing.InBackup;
        var chip = BytesOf(stored[3]) is { } json ? FarmState.Decode<ChipEntry>(field, json) : null;

        // A chip of a restored backup keeps its old epoch until it is placed again, and its old host must not undo the backup.
        if (chip?.Id == id && chip.Epoch == epoch && epoch >= chip.TakenBack)
            return Standing.Current;
        var history = stored[1].IsNullOrEmpty ? History.Unbroken : History.Parse(stored[1].ToString());
        return !history.Includes(epoch, (long)stored[0]) ? Standing.Unknown : chip?.Id == id ? Standing.Moved : Standing.Deleted;
    }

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
