using System.Collections.Immutable;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>
/// What exists on the farm and who has it: one Redis hash with a version. Each orchestrator keeps a copy, decides from
/// that, and stores its decision only if the version has not moved. So any number of them act as one.
/// </summary>
internal sealed class Registry : IDisposable
{
    private const string VersionField = "version";

    // Each version lists the fields it changed, so that catching up does not mean reading everything.
    private const int LoggedVersions = 256;
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(20);

    private readonly Store _store;
    private readonly SemaphoreSlim _turn = new(1);
    private TaskCompletionSource _changed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile FarmState _current = FarmState.Empty;
    private volatile bool _mustReload = true;

    public Registry(Store store)
    {
        _store = store;

        // A Redis that comes back may have lost its last writes, and could reach the same version by another history.
        store.Reconnected += () => _mustReload = true;
    }

    /// <summary>The latest state seen, which may lag another orchestrator's by a moment.</summary>
    public FarmState Current => _current;

    /// <summary>Completes when <see cref="Current"/> next changes. Take it before reading <see cref="Current"/>.</summary>
    public Task Changed => Volatile.Read(ref _changed).Task;

    /// <summary>Hears of other orchestrators' changes at once, not at the next <see cref="ReadAsync"/>.</summary>
    public Task FollowAsync() => _store.SubscribeAsync(StoredFormat.Changes, version =>
    {
        if (version.TryParse(out long announced) && announced > _current.Version)
            _ = ReadAsync().ContinueWith(read => read.Exception, TaskScheduler.Default);
    });

    /// <summary>The state as it is in Redis now.</summary>
    public Task<FarmState> ReadAsync() => UpdateAsync(edit => edit.State);

    /// <summary>Applies a change to the latest state. It may run more than once, so it must do nothing else.</summary>
    public async Task<T> UpdateAsync<T>(Func<FarmEdit, T> change)
    {
        if (!await _turn.WaitAsync(Patience))
            throw new StoreUnavailableException("Redis is too slow to answer. Check its load and its disk.");
        try
        {
            while (true)
            {
                await CatchUpAsync();
                var edit = new FarmEdit(_current);
                var result = change(edit);
                if (edit.ChangedFields.Count == 0 || await TryStoreAsync(edit))
                    return result;
            }
        }
        finally
        {
            _turn.Release();
        }
    }

    /// <summary>Waits until <paramref name="find"/> returns something.</summary>
    public async Task<T> WaitAsync<T>(Func<FarmState, T?> find, CancellationToken cancel)
        where T : class
    {
        while (true)
        {
            var changed = Changed;
            if (find(_current) is { } found)
                return found;
            await changed.WaitAsync(cancel);
        }
    }

    public void Dispose() => _turn.Dispose();

    private static RedisValue LogField(long version) => $"log/{version % LoggedVersions}";

    private async Task<bool> TryStoreAsync(FarmEdit edit)
    {
        List<RedisValue> arguments =
            [edit.Version - 1, VersionField, edit.Version, LogField(edit.Version), string.Join(' ', edit.ChangedFields)];
        if (edit.Version == 1)
            arguments.AddRange([StoredFormat.VersionField, StoredFormat.Version]);
        foreach (var field in edit.ChangedFields)
            arguments.AddRange([field, edit.State.Entries.TryGetValue(field, out var entry) ? FarmState.Encode(entry) : ""]);

        if (!await _store.RunAsync(Scripts.UpdateRegistry, [StoredFormat.Registry], [.. arguments]))
            return false;
        Show(edit.State);
        _store.Publish(StoredFormat.Changes, edit.Version);
        return true;
    }

    private async Task CatchUpAsync()
    {
        var known = _current;
        var version = _mustReload ? -1 : (long)(await GetAsync([VersionField]))[0];
        if (version == known.Version)
            return;
        if (version < known.Version || version - known.Version > LoggedVersions / 2 || !await TryReplayAsync(known, version))
            await ReloadAsync();
    }

    private async Task<bool> TryReplayAsync(FarmState known, long version)
    {
        var entries = known.Entries.ToBuilder();
        HashSet<string> changed = [];

        // Fields read at the version that the log was read up to are a consistent state. Otherwise read on.
        for (var logged = known.Version; version >= logged && version - known.Version <= LoggedVersions / 2;)
        {
            var first = logged + 1;
            var logs = await GetAsync([.. Enumerable.Range(0, (int)(version - logged)).Select(i => LogField(first + i))]);
            changed.UnionWith(logs.SelectMany(log => log.ToString().Split(' ')));
            logged = version;

            string[] fields = [.. changed];
            var values = await GetAsync([.. fields.Select(field => (RedisValue)field), VersionField]);
            if ((version = (long)values[^1]) != logged)
                continue;
            for (var i = 0; i < fields.Length; i++)
                Apply(entries, fields[i], values[i]);
            Show(new FarmState(version, entries.ToImmutable()));
            return true;
        }

        return false;
    }

    private async Task ReloadAsync()
    {
        _mustReload = true;
        var fields = await _store.CallAsync(database => database.HashGetAllAsync(StoredFormat.Registry));
        var entries = FarmState.Empty.Entries.ToBuilder();

        // The format first, so that a newer store is refused as newer and not as damaged.
        foreach (var field in fields.OrderBy(field => field.Name != StoredFormat.VersionField))
            Apply(entries, field.Name.ToString(), field.Value);
        _mustReload = false;
        Show(new FarmState((long)fields.FirstOrDefault(field => field.Name == VersionField).Value, entries.ToImmutable()));
    }

    private static void Apply(ImmutableDictionary<string, Entry>.Builder entries, string field, RedisValue value)
    {
        if (field == StoredFormat.VersionField)
            StoredFormat.Check(value);
        else if (!value.IsNullOrEmpty && FarmState.Decode(field, (byte[])value!) is { } entry)
            entries[field] = entry;
        else
            entries.Remove(field);
    }

    private Task<RedisValue[]> GetAsync(RedisValue[] fields) =>
        _store.CallAsync(database => database.HashGetAsync(StoredFormat.Registry, fields));

    private void Show(FarmState state)
    {
        _current = state;
        Interlocked.Exchange(ref _changed, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();
    }
}
