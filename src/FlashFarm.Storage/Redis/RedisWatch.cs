using System.Collections.Concurrent;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>What Redis should have of one chip or snapshot: a head that is no older than a write, and a side.</summary>
internal readonly record struct Expectation(RedisKey Head, WriteMark Taken, RedisSide Side);

/// <summary>
/// Looks whether Redis still has what this process relies on. An idle chip has no next write to find that out, and Redis can
/// lose keys without losing a connection.
/// </summary>
internal sealed class RedisWatch(RedisStore store, Action onDoubt) : IDisposable
{
    private const int ChipsPerScript = 256;
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(15);

    private readonly ConcurrentDictionary<RedisWriter, bool> _writers = [];
    private readonly PeriodicTimer _timer = new(Interval);
    private Dictionary<string, Expectation> _snapshots = [];
    private int _started;

    public void Add(RedisWriter writer)
    {
        _writers[writer] = true;
        if (Interlocked.Exchange(ref _started, 1) != 0)
            return;

        // It outlives the request that brought the first chip, and is no part of its trace.
        using (ExecutionContext.SuppressFlow())
            _ = Task.Run(KeepLookingAsync);
    }

    public void Remove(RedisWriter writer) => _writers.TryRemove(writer, out _);

    /// <summary>Puts each writer in doubt whose records are not as it left them.</summary>
    public async Task LookAtWritersAsync()
    {
        var writers = _writers.Keys;
        foreach (var odd in await FindOddAsync(writers, writer => writer.Expectation))
            odd.Doubt();
        if (writers.Any(writer => writer.IsInDoubt))
            onDoubt();
    }

    /// <summary>What is wrong with each snapshot, or null if it is whole. One call at a time.</summary>
    public async Task<Dictionary<string, string?>> LookAtSnapshotsAsync(IReadOnlyList<string> ids)
    {
        var whole = ids.Where(_snapshots.ContainsKey).ToDictionary(id => id, id => _snapshots[id]);
        foreach (var odd in await FindOddAsync(whole.Keys, id => whole[id]))
            whole.Remove(odd);

        Dictionary<string, string?> problems = [];
        foreach (var id in ids.Where(id => !whole.ContainsKey(id)))
        {
            try
            {
                // A snapshot is written by one rewrite, so one on its first side has gone back to before that.
                var records = store.Records(id);
                var head = await records.ReadVerifiedHeadAsync();
                whole[id] = head.Side.Name == RedisHead.FirstSide
                    ? throw RedisRecords.Missing()
                    : new(records.Head, head.Claimed, head.Side);
            }
            catch (StoredDataException error)
            {
                problems[id] = error.Message;
            }
            catch (StoreUnavailableException)
            {
                // The next look will tell.
            }
        }

        _snapshots = whole;
        foreach (var id in whole.Keys)
            problems[id] = null;
        return problems;
    }

    public void Dispose() => _timer.Dispose();

    private async Task KeepLookingAsync()
    {
        while (await _timer.WaitForNextTickAsync())
            await LookAtWritersAsync();
    }

    /// <summary>Those that need a closer look. A cluster takes a script for one slot only.</summary>
    private async Task<IEnumerable<T>> FindOddAsync<T>(IEnumerable<T> all, Func<T, Expectation> expect)
    {
        List<Task<T[]>> looks = [];
        foreach (var group in all.Chunk(store.IsCluster ? 1 : ChipsPerScript))
            looks.Add(FindOddInAsync(group, expect));
        return (await Task.WhenAll(looks)).SelectMany(odd => odd);
    }

    private async Task<T[]> FindOddInAsync<T>(T[] group, Func<T, Expectation> expect)
    {
        var (keys, arguments) = (new List<RedisKey>(2 * group.Length), new RedisValue[3 * group.Length]);
        for (var i = 0; i < group.Length; i++)
        {
            var (head, taken, side) = expect(group[i]);
            keys.Add(head);
            keys.AddRange(side.Keys);
            (arguments[3 * i], arguments[3 * i + 1], arguments[3 * i + 2]) = (taken.Epoch, taken.Write, side.Keys.Length);
        }

        try
        {
            var odd = await store.CallAsync(database => database.ScriptEvaluateAsync(LuaScripts.Look, [.. keys], arguments));
            return Array.ConvertAll((int[])odd!, place => group[place]);
        }
        catch (SlotMovingException)
        {
            return group;
        }
        catch (StoreException)
        {
            // While Redis is away there is nothing to learn, and reads need not wait for it.
            return [];
        }
    }
}
