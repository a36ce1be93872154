using System.Globalization;
using FlashDevice.Core;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>
/// The stored records of one chip or snapshot. They are one hash, on one of two sides; a head says which side is in use
/// and who may write. A change too large for one command is written to the spare side, and then the head is switched.
/// </summary>
internal sealed class RecordStore(Store store, string id)
{
    private const int RecordsPerRead = 256;
    private static readonly string[] Kinds = [.. Enum.GetNames<RecordKind>().Select(name => name.ToLowerInvariant())];

    public Store Store => store;

    public RedisKey Head { get; } = StoredFormat.Key(id, "head");

    public RedisKey Side(string name) => StoredFormat.Key(id, name);

    public static RedisValue FieldOf(RecordKey key) =>
        string.Create(CultureInfo.InvariantCulture, $"{Kinds[(int)key.Kind]}:{key.Index}");

    /// <summary>Makes an empty one. Only this does, so a former host can never bring a deleted chip back.</summary>
    public Task CreateAsync() => store.RunAsync(Scripts.Create, [Head, Side("a")], [StoredFormat.Version]);

    public async Task DeleteAsync()
    {
        // The head goes first: without it nobody can write to the sides.
        await store.CallAsync(database => database.KeyDeleteAsync(Head));
        await store.CallAsync(database => database.KeyDeleteAsync([Side("a"), Side("b")]));
    }

    /// <summary>Becomes the only writer. From here on, the store refuses every older epoch.</summary>
    public async Task<RecordWriter> ClaimAsync(long epoch, CancellationToken cancel)
    {
        var claimed = await store.RunAsync(Scripts.Claim, [Head], [epoch]);
        var (side, fillId) = await ReadHeadAsync();
        if (!claimed)
            throw RecordWriter.Superseded();

        var writer = new RecordWriter(this, epoch, side, fillId, cancel);
        await writer.ClearSpareSideAsync();
        return writer;
    }

    /// <summary>Reads every record, in no order, while nobody writes.</summary>
    public async Task ReadAsync(Action<StateRecord> load, CancellationToken cancel)
    {
        var side = Side((await ReadHeadAsync()).Side);
        var fields = await store.CallAsync(database => database.HashKeysAsync(side));
        await CheckFormatAsync(side);
        foreach (var chunk in fields.Where(field => field != StoredFormat.VersionField).Chunk(RecordsPerRead))
        {
            cancel.ThrowIfCancellationRequested();
            var values = await store.CallAsync(database => database.HashGetAsync(side, chunk));
            for (var i = 0; i < chunk.Length; i++)
            {
                if (values[i].IsNull)
                    throw Missing();
                if (!values[i].IsNullOrEmpty)
                    load(new StateRecord(KeyOf(chunk[i].ToString()), (byte[])values[i]!));
            }
        }
    }

    private async Task CheckFormatAsync(RedisKey side)
    {
        var format = await store.CallAsync(database => database.HashGetAsync(side, StoredFormat.VersionField));
        StoredFormat.Check(format.IsNull ? throw Missing() : format);
    }

    private async Task<(string Side, string FillId)> ReadHeadAsync()
    {
        var head = await store.CallAsync(database => database.HashGetAsync(Head, ["side", "fill"]));
        return head[0].IsNull ? throw Missing() : (head[0].ToString(), head[1].ToString());
    }

    private static RecordKey KeyOf(string field) =>
        field.Split(':') is [var name, var number] && Array.IndexOf(Kinds, name) is >= 0 and var kind
            && int.TryParse(number, CultureInfo.InvariantCulture, out var index)
            ? new RecordKey((RecordKind)kind, index)
            : throw new StoredDataException($"The store holds a record '{field}' that this FlashFarm does not know.");

    private static StoredDataException Missing() =>
        new("Its data is no longer in Redis. Run Redis with persistence and maxmemory-policy noeviction.");
}
