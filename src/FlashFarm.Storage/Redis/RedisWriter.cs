using FlashFarm.Protocol;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>Writes through scripts that check the chip's head first.</summary>
internal sealed class RedisWriter : RecordWriter
{
    private const int SilentMilliseconds = 5000;
    private const int MillisecondsBetweenDrains = 1000;

    private readonly RedisRecords _records;
    private readonly RedisStore _store;
    private readonly long _epoch;
    private readonly int _rowsPerNewPart;
    private RedisSide _side;
    private RedisSide? _spare;
    private int? _rowsPerPart;
    private string? _chipName;
    private long _sent;
    private long _taken;
    private long _calledAt;
    private long _drainedAt;
    private bool _hasJournal;
    private volatile bool _isBehind;
    private volatile bool _isDoubted;

    public RedisWriter(RedisRecords records, long epoch, RedisHead head, int rowsPerPart, CancellationToken cancel)
        : base(cancel)
    {
        (_records, _store, _epoch, _rowsPerNewPart) = (records, records.Store, epoch, rowsPerPart);
        (_side, _rowsPerPart, _hasJournal) = (head.Side, head.RowsPerPart, head.HasJournal);
        (FillId, Stored) = (head.FillId, head.Stored);
    }

    public override bool IsInDoubt => _isBehind || _isDoubted;

    public override bool IsOutdated => _rowsPerPart is null;

    public override string? Silence =>
        Volatile.Read(ref _calledAt) is > 0 and var since && Environment.TickCount64 - since > SilentMilliseconds
            ? RedisTroubles.Silence(_store.Name)
            : null;

    /// <summary>What Redis should have, as far as another thread can tell.</summary>
    public Expectation Expectation => new(_records.Head, new(_epoch, Volatile.Read(ref _taken)), _side);

    public override void Watch(string chipName)
    {
        _chipName = chipName;
        _store.Watch.Add(this);
    }

    public void Doubt() => _isDoubted = true;

    public override async Task CommitAsync(IReadOnlyList<StateRecord> changes)
    {
        if (_isBehind)
            throw Behind();
        await RetryAsync(() => CommitOnceAsync(changes), insist: true);
        Stored = new(_epoch, _taken);
        if (_hasJournal && Environment.TickCount64 - _drainedAt > MillisecondsBetweenDrains)
            await TryDrainJournalAsync();
    }

    public override async Task CheckAsync()
    {
        if (_isBehind)
            throw Behind();
        Accept(await RunAsync(LuaScripts.Check, [_records.Head], [_epoch, _sent, _taken]));
        var exist = await _store.CallAsync(database => Task.WhenAll(_side.Keys.Select(key => database.KeyExistsAsync(key))));
        Accept(exist.Contains(false) ? LuaResult.Behind : LuaResult.Done);
        _isDoubted = false;
    }

    public override async Task<long> RewriteAsync(
        IAsyncEnumerable<IReadOnlyList<StateRecord>> pieces, string? newFillId, CancellationToken abandon)
    {
        if (_isBehind)
            await RetryAsync(ReclaimAsync, insist: false);
        await RetryAsync(DropSpareAsync, insist: false);
        long size;
        try
        {
            size = await StageAsync(pieces, abandon);
        }
        catch (Exception)
        {
            // Half a copy may be just what has filled Redis.
            await DropSpareAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw;
        }

        var (next, former, fillId) = (_spare!, _side, newFillId ?? FillId);
        await RetryAsync(() => OnHeadAsync(LuaScripts.Switch, next.Text, former.Text, fillId, _rowsPerNewPart), insist: true);
        (_side, _spare, _rowsPerPart, FillId, Stored) = (next, former, _rowsPerNewPart, fillId, new(_epoch, _taken));
        (_isBehind, _isDoubted, _hasJournal) = (false, false, false);
        await DropSpareAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return size;
    }

    public override ValueTask DisposeAsync()
    {
        _store.Watch.Remove(this);
        return default;
    }

    private static IEnumerable<RedisValue> ArgumentsFor(IEnumerable<StateRecord> records) => records.SelectMany(record =>
        new[] { RedisRecords.FieldOf(record.Key), record.Value is { } value ? value : RedisValue.EmptyString });

    /// <summary>While the chip's slot is on the move, changes gather in the head, which is one key.</summary>
    private async Task CommitOnceAsync(IReadOnlyList<StateRecord> changes)
    {
        try
        {
            if (!_hasJournal)
                await WriteAsync(changes, fromJournal: false);
        }
        catch (SlotMovingException)
        {
            (_hasJournal, _drainedAt) = (true, Environment.TickCount64);
        }

        if (_hasJournal)
            await OnHeadAsync(LuaScripts.Journal, [.. ArgumentsFor(changes)]);
    }

    private async Task WriteAsync(IReadOnlyList<StateRecord> changes, bool fromJournal)
    {
        var parts = changes.ToLookup(change => RedisSide.PartOf(change.Key, _rowsPerPart ?? int.MaxValue));
        var side = parts.Aggregate(_side, (grown, part) => grown.With(part.Key));
        List<RedisKey> keys = [_records.Head];
        List<RedisValue> arguments = new(8 + 2 * changes.Count) { default, default, default, side.Text };
        arguments.AddRange(parts.Count(part => _side.Parts.Contains(part.Key)), fromJournal);
        foreach (var part in parts.OrderBy(part => !_side.Parts.Contains(part.Key)))
        {
            keys.Add(side.KeyOf(part.Key));
            if (_side.Parts.Contains(part.Key))
                arguments.Add(part.Count());
            else
                arguments.AddRange(part.Count() + 1, RedisFormat.VersionField, RedisFormat.Version);
            arguments.AddRange(ArgumentsFor(part));
        }

        await FencedAsync(LuaScripts.Write, [.. keys], [.. arguments]);
        _side = side;
    }

    /// <summary>Moves the journal's records to their parts. What does not move now is as safe where it is.</summary>
    private async Task TryDrainJournalAsync()
    {
        try
        {
            // A write that timed out may have added a part. This shuts it out, so the head that is read next is final.
            await OnHeadAsync(LuaScripts.Note);
            _side = (await _records.ReadHeadAsync()).Side;
            await foreach (var piece in _records.ReadAsync(_records.Head, await _records.JournalFieldsAsync()))
                await WriteAsync(piece, fromJournal: true);
            await OnHeadAsync(LuaScripts.Note, "journal", "");
            _hasJournal = false;
        }
        catch (StoredDataException)
        {
            // The fence tells whether the chip has moved on, or Redis has gone back.
            await CheckAsync();
        }
        catch (StoreUnavailableException error) when (error is not StoreBehindException)
        {
        }

        _drainedAt = Environment.TickCount64;
    }

    /// <summary>
    /// Takes the head back after Redis has lost writes, and frees what is out of date. Only the registry's word lets a missing
    /// head be made again, so a former host never brings a deleted chip back.
    /// </summary>
    private async Task ReclaimAsync()
    {
        var isVouchedFor = await IsVouchedForAsync();
        var result = await RunAsync(LuaScripts.Reclaim, [_records.Head], [_epoch, ++_sent, isVouchedFor]);
        if (result == LuaResult.Missing && _chipName is not null)
            throw _records.RegistryNotReady();
        if (result != LuaResult.Done)
            throw StoredDataException.Superseded();
        _taken = _sent;

        // If the chip was deleted just before that, nobody else will delete the new head.
        if (isVouchedFor && await StandingAsync() == Standing.Deleted)
        {
            await _records.DeleteAsync();
            throw StoredDataException.Superseded();
        }

        var head = await _records.TryReadHeadAsync() ?? throw Behind();
        if (head.Claimed.Epoch > _epoch)
            throw StoredDataException.Superseded();
        await _records.DropAsync(head.Side, head.Spare, _side);
    }

    private Task<Standing> StandingAsync() => _store.Registry.StandingOfAsync(_chipName!, _records.Id, _epoch);

    private async Task<bool> IsVouchedForAsync() => _chipName is not null && await StandingAsync() switch
    {
        Standing.Current => true,
        Standing.Unknown => false,
        Standing.InBackup => throw _records.RegistryNotReady(),
        _ => throw StoredDataException.Superseded(),
    };

    /// <summary>
    /// Writes a side under a name of its own, so that it needs no fence. The head lists each part first, in case of a crash.
    /// </summary>
    private async Task<long> StageAsync(IAsyncEnumerable<IReadOnlyList<StateRecord>> pieces, CancellationToken abandon)
    {
        var (side, total) = (RedisSide.Parse(_records.Id, Ids.New()[..10]), 0L);
        Dictionary<int, long> counts = [];
        Task PutAsync(int part, params HashEntry[] fields)
        {
            counts[part] = counts.GetValueOrDefault(part) + fields.Length;
            return RetryAsync(() => _store.SetAsync(side.KeyOf(part), fields), insist: false);
        }

        Task NoteAsync() => RetryAsync(() => OnHeadAsync(LuaScripts.Note, "spare", side.Text), insist: false);
        async Task BeginAsync(int part)
        {
            _spare = side = side.With(part);
            await NoteAsync();
            await PutAsync(part, new HashEntry(RedisFormat.VersionField, RedisFormat.Version));
        }

        await BeginAsync(0);
        await foreach (var piece in pieces.WithCancellation(abandon))
        {
            abandon.ThrowIfCancellationRequested();
            var parts = piece.Where(record => record.Value is { Length: > 0 })
                .GroupBy(record => RedisSide.PartOf(record.Key, _rowsPerNewPart));
            foreach (var part in parts)
            {
                if (!counts.ContainsKey(part.Key))
                    await BeginAsync(part.Key);
                var fields = part.Select(record => new HashEntry(RedisRecords.FieldOf(record.Key), record.Value));
                await PutAsync(part.Key, [.. fields]);
            }

            total += piece.Bytes();
        }

        // What Redis loses before this note shows in the counts, and what it loses after it in the fence.
        await NoteAsync();
        long[] found = [];
        await RetryAsync(
            async () => found = await _store.CallAsync(database =>
                Task.WhenAll(counts.Keys.Select(part => database.HashLengthAsync(side.KeyOf(part))))),
            insist: false);
        return found.SequenceEqual(counts.Values) ? total : throw Behind();
    }

    private async Task DropSpareAsync()
    {
        if (_spare is not null)
            await _records.DropAsync(_spare);
        _spare = null;
    }

    private Task OnHeadAsync(string script, params RedisValue[] arguments) =>
        FencedAsync(script, [_records.Head], [default, default, default, .. arguments]);

    /// <summary>Runs a fenced script once. The first arguments are left free for the fence.</summary>
    private async Task FencedAsync(string script, RedisKey[] keys, RedisValue[] arguments)
    {
        (arguments[0], arguments[1], arguments[2]) = (_epoch, ++_sent, _taken);
        Accept(await RunAsync(script, keys, arguments));
        Volatile.Write(ref _taken, _sent);
    }

    private async Task<LuaResult> RunAsync(string script, RedisKey[] keys, RedisValue[] arguments)
    {
        Volatile.Write(ref _calledAt, Environment.TickCount64);
        try
        {
            return await _store.RunAsync(script, keys, arguments);
        }
        finally
        {
            Volatile.Write(ref _calledAt, 0);
        }
    }

    private void Accept(LuaResult result)
    {
        if (result == LuaResult.Done)
            return;
        if (result == LuaResult.Refused || (result == LuaResult.Missing && _chipName is null))
            throw StoredDataException.Superseded();
        _isBehind = true;
        throw Behind();
    }

    private StoreBehindException Behind() => new($"{_store.Name} went back or lost keys, and lacks writes that it took.");
}
