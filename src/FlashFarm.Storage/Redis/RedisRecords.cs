using System.Globalization;
using System.Runtime.CompilerServices;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>
/// The stored records of one chip or snapshot. They are one hash, on one of two sides; a head says which side is in use
/// and who may write. A change too large for one command is written to the spare side, and then the head is switched.
/// </summary>
internal sealed class RedisRecords(RedisStore store, string id) : IRecords
{
    private const int RecordsPerRead = 256;
    private static readonly string[] Kinds = [.. Enum.GetNames<RecordKind>().Select(name => name.ToLowerInvariant())];

    public RedisStore Store => store;

    public RedisKey Head { get; } = RedisFormat.Key(id, "head");

    public RedisKey Side(string name) => RedisFormat.Key(id, name);

    public static RedisValue FieldOf(RecordKey key) =>
        string.Create(CultureInfo.InvariantCulture, $"{Kinds[(int)key.Kind]}:{key.Index}");

    public Task CreateAsync(ChipSpec spec) => store.RunAsync(LuaScripts.Create, [Head, Side("a")], [RedisFormat.Version]);

    public async Task DeleteAsync()
    {
        // The head goes first: without it nobody can write to the sides.
        await store.CallAsync(database => database.KeyDeleteAsync(Head));
        await store.CallAsync(database => database.KeyDeleteAsync([Side("a"), Side("b")]));
    }

    public async Task<RecordWriter> ClaimAsync(long epoch, ChipSpec spec, CancellationToken cancel)
    {
        var writer = new RedisWriter(this, epoch, cancel);
        await writer.ClaimAsync();
        await writer.ClearSpareSideAsync();
        return writer;
    }

    public async IAsyncEnumerable<IReadOnlyList<StateRecord>> ReadAsync([EnumeratorCancellation] CancellationToken cancel)
    {
        var side = Side((await ReadHeadAsync()).Side);
        var fields = await store.CallAsync(database => database.HashKeysAsync(side));
        await CheckFormatAsync(side);
        foreach (var chunk in fields.Where(field => field != RedisFormat.VersionField).Chunk(RecordsPerRead))
        {
            cancel.ThrowIfCancellationRequested();
            var values = await store.CallAsync(database => database.HashGetAsync(side, chunk));
            List<StateRecord> piece = new(chunk.Length);
            for (var i = 0; i < chunk.Length; i++)
            {
                if (values[i].IsNull)
                    throw Missing();
                if (!values[i].IsNullOrEmpty)
                    piece.Add(new(KeyOf(chunk[i].ToString()), (byte[])values[i]!));
            }

            yield return piece;
        }
    }

    public async Task VerifyAsync() => await CheckFormatAsync(Side((await ReadHeadAsync()).Side));

    public async Task<(string Side, string FillId)> ReadHeadAsync()
    {
        var head = await store.CallAsync(database => database.HashGetAsync(Head, ["side", "fill"]));
        return head[0].IsNull ? throw Missing() : (head[0].ToString(), head[1].ToString());
    }

    private async Task CheckFormatAsync(RedisKey side)
    {
        var format = await store.CallAsync(database => database.HashGetAsync(side, RedisFormat.VersionField));
        RedisFormat.Check(format.IsNull ? throw Missing() : format);
    }

    private static RecordKey KeyOf(string field) =>
        field.Split(':') is [var name, var number] && Array.IndexOf(Kinds, name) is >= 0 and var kind
            && int.TryParse(number, CultureInfo.InvariantCulture, out var index)
            ? new RecordKey((RecordKind)kind, index)
            : throw new StoredDataException($"The store holds a record '{field}' that this FlashFarm does not know.");

    private static StoredDataException Missing() =>
        new("Its data is no longer in Redis. Run Redis with persistence and maxmemory-policy noeviction.");
}
