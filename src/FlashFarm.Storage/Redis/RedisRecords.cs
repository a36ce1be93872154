using System.Globalization;
using System.Runtime.CompilerServices;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>
/// The stored records of one chip or snapshot. A head says which <see cref="RedisSide"/> has them and who may write. A change
/// too large for one command is written to a new side, and then the head is switched.
/// </summary>
internal sealed class RedisRecords(RedisStore store, string id) : IRecords
{
    private const int RecordsPerRead = 256;
    private const string Advice = "Run Redis with persistence and maxmemory-policy noeviction.";
    private static readonly string[] Kinds = [.. Enum.GetNames<RecordKind>().Select(name => name.ToLowerInvariant())];

    public RedisStore Store => store;

    public string Id => id;

    public RedisKey Head { get; } = RedisFormat.Key(id, "head");

    public static RedisValue FieldOf(RecordKey key) =>
        string.Create(CultureInfo.InvariantCulture, $"{Kinds[(int)key.Kind]}:{key.Index}");

    public static StoredDataException Missing() => new($"Its data is no longer in Redis. {Advice}");

    public StoreUnavailableException RegistryNotReady() =>
        new($"{store.Name} has gone back, and no orchestrator has put the registry in order yet. Check that one runs.");

    public async Task CreateAsync(ChipSpec spec)
    {
        while (await store.RunAsync(LuaScripts.Create, [Head], [RedisFormat.RowsPerPart(spec)]) != LuaResult.Done)
            await DeleteAsync();
        try
        {
            var first = RedisFormat.Key(id, RedisHead.FirstSide);
            await store.CallAsync(database => database.HashSetAsync(first, RedisFormat.VersionField, RedisFormat.Version));
        }
        catch (StoreFullException)
        {
            await DeleteAsync();
            throw;
        }
    }

    public async Task CreateIfLostAsync(string chipName, long epoch, ChipSpec spec)
    {
        if (await TryReadHeadAsync() is not null)
            return;
        var standing = await store.Registry.StandingOfAsync(chipName, id, epoch);
        if (standing is Standing.Unknown or Standing.InBackup)
            throw RegistryNotReady();
        if (standing == Standing.Current)
            await CreateAsync(spec);
    }

    public async Task DeleteAsync()
    {
        // The head goes last, since only it knows the other keys.
        await DropAsync(await SidesAsync(await store.RunAsync(LuaScripts.Close, [Head], [])));
        await store.CallAsync(database => database.KeyDeleteAsync(Head));
    }

    /// <summary>
    /// A restore before the mark shows in the registry, and a later one takes the mark away. Each step checks the mark, since
    /// this process may be paused between any two.
    /// </summary>
    public async Task<bool> TryDeleteTrashAsync(long deletion, Func<Task<bool>> isStillTrash)
    {
        await store.RunAsync(LuaScripts.MarkAsTrash, [Head], [deletion]);
        var closed = await isStillTrash() ? await store.RunAsync(LuaScripts.CloseTrash, [Head], [deletion]) : LuaResult.Refused;
        if (closed == LuaResult.Refused)
            return false;
        RedisKey[] keys = [Head, .. (await SidesAsync(closed)).SelectMany(side => side?.Keys ?? [])];
        try
        {
            return await store.RunAsync(LuaScripts.DeleteTrash, keys, [deletion]) == LuaResult.Done;
        }
        catch (SlotMovingException)
        {
            await DeleteAsync();
            return true;
        }
    }

    public Task DropAsync(params RedisSide?[] sides) => store.CallAsync(database =>
        Task.WhenAll(sides.SelectMany(side => side?.Keys ?? []).Select(key => database.KeyDeleteAsync(key))));

    public async Task<RecordWriter> ClaimAsync(long epoch, ChipSpec spec, CancellationToken cancel)
    {
        var claimed = await store.RunAsync(LuaScripts.Claim, [Head], [epoch]);
        if (claimed != LuaResult.Done)
            throw claimed == LuaResult.Missing ? Missing() : StoredDataException.Superseded();

        // The spare side of a later writer is in use.
        var head = await ReadHeadAsync();
        if (head.Claimed.Epoch > epoch)
            throw StoredDataException.Superseded();
        await DropAsync(head.Spare);
        return new RedisWriter(this, epoch, head, RedisFormat.RowsPerPart(spec), cancel);
    }

    public async IAsyncEnumerable<IReadOnlyList<StateRecord>> ReadAsync([EnumeratorCancellation] CancellationToken cancel)
    {
        var head = await ReadWholeHeadAsync();
        HashSet<RedisValue> journal = head.HasJournal ? [.. await JournalFieldsAsync()] : [];
        foreach (var part in head.Side.Keys)
        {
            var fields = await store.CallAsync(database => database.HashKeysAsync(part));
            await CheckFormatAsync(part);
            var current = fields.Where(field => field != RedisFormat.VersionField && !journal.Contains(field));
            await foreach (var piece in ReadAsync(part, current, cancel))
                yield return piece.FindAll(record => record.Value is not null);
        }

        await foreach (var piece in ReadAsync(Head, journal, cancel))
            yield return piece.FindAll(record => record.Value is not null);
    }

    public async Task<IEnumerable<RedisValue>> JournalFieldsAsync() =>
        (await store.CallAsync(database => database.HashKeysAsync(Head)))
            .Where(field => field.ToString().Contains(':', StringComparison.Ordinal));

    /// <summary>Some fields of one hash. An empty one comes as a deleted record.</summary>
    public async IAsyncEnumerable<List<StateRecord>> ReadAsync(
        RedisKey key, IEnumerable<RedisValue> fields, [EnumeratorCancellation] CancellationToken cancel = default)
    {
        foreach (var chunk in fields.Chunk(RecordsPerRead))
        {
            cancel.ThrowIfCancellationRequested();
            var values = await store.CallAsync(database => database.HashGetAsync(key, chunk));
            yield return [.. chunk.Zip(values, (field, value) => value.IsNull
                ? throw Missing()
                : new StateRecord(KeyOf(field.ToString()), value.IsNullOrEmpty ? null : (byte[]?)value))];
        }
    }

    public async Task<bool> NeedsNewLayoutAsync() => store.IsCluster && (await ReadHeadAsync()).RowsPerPart is null;

    public Task VerifyAsync() => ReadVerifiedHeadAsync();

    public async Task<RedisHead> ReadVerifiedHeadAsync()
    {
        var head = await ReadWholeHeadAsync();
        await Task.WhenAll(head.Side.Keys.Select(CheckFormatAsync));
        return head;
    }

    public async Task<RedisHead> ReadHeadAsync() => await TryReadHeadAsync() ?? throw Missing();

    public async Task<RedisHead?> TryReadHeadAsync() =>
        RedisHead.Parse(id, await store.CallAsync(database => database.HashGetAsync(Head, RedisHead.Fields)));

    private static RecordKey KeyOf(string field) =>
        field.Split(':') is [var name, var number] && Array.IndexOf(Kinds, name) is >= 0 and var kind
            && int.TryParse(number, CultureInfo.InvariantCulture, out var index)
            ? new RecordKey((RecordKind)kind, index)
            : throw new StoredDataException($"The store holds a record '{field}' that this FlashFarm does not know.");

    private async Task<RedisSide?[]> SidesAsync(LuaResult closed)
    {
        var head = closed == LuaResult.Done ? await TryReadHeadAsync() : null;
        return [head?.Side ?? RedisSide.Parse(id, RedisHead.FirstSide), head?.Spare];
    }

    private async Task<RedisHead> ReadWholeHeadAsync() => await ReadHeadAsync() is { IsStale: false } head
        ? head
        : throw StoredDataException.WentBack(store);

    private async Task CheckFormatAsync(RedisKey part)
    {
        var format = await store.CallAsync(database => database.HashGetAsync(part, RedisFormat.VersionField));
        RedisFormat.Check(format.IsNull ? throw Missing() : format);
    }
}
