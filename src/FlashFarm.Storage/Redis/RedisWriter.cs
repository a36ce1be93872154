using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>Writes through scripts that check the chip's head first.</summary>
internal sealed class RedisWriter(RedisRecords records, long epoch, CancellationToken cancel) : RecordWriter(cancel)
{
    private string _side = "";
    private RedisKey[] _keys = [];
    private long _sent;
    private long _taken;
    private int _reconnectionsSeen = records.Store.Reconnections;
    private bool _isBehind;

    public override bool IsInDoubt => _isBehind || _reconnectionsSeen != records.Store.Reconnections;

    private string SpareSide => _side == "a" ? "b" : "a";

    private RedisKey[] SpareKeys => [records.Head, records.Side(SpareSide)];

    public async Task ClaimAsync()
    {
        var claimed = await records.Store.RunAsync(LuaScripts.Claim, [records.Head], [epoch, _sent]);
        var (side, fillId) = await records.ReadHeadAsync();
        if (claimed != LuaResult.Done)
            throw StoredDataException.Superseded();
        (_side, _keys, _taken, FillId) = (side, [records.Head, records.Side(side)], _sent, _isBehind ? FillId : fillId);
    }

    public override Task CommitAsync(IReadOnlyList<StateRecord> changes) =>
        _isBehind ? Task.FromException(Behind()) : RunAsync(LuaScripts.Write, _keys, ArgumentsFor(changes), insist: true);

    public override async Task CheckAsync()
    {
        var reconnections = records.Store.Reconnections;
        Accept(_isBehind ? LuaResult.Behind : await records.Store.RunAsync(LuaScripts.Check, _keys, [epoch, _sent, _taken]));
        _reconnectionsSeen = reconnections;
    }

    public override async Task<long> RewriteAsync(
        IAsyncEnumerable<IReadOnlyList<StateRecord>> pieces, string? newFillId, CancellationToken abandon)
    {
        if (_isBehind)
            await RetryAsync(ClaimAsync, insist: false);
        var spare = SpareKeys;
        long size;
        try
        {
            await ClearSpareSideAsync();
            size = await StageAsync(spare, pieces, abandon);
        }
        catch (Exception error) when (error is not (StoredDataException or StoreBehindException))
        {
            // Half a copy may be just what has filled Redis.
            await ClearSpareSideAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw;
        }

        await RunAsync(LuaScripts.Switch, _keys, [default, default, default, SpareSide, newFillId ?? FillId], insist: true);
        (_side, _keys, _isBehind, FillId) = (SpareSide, spare, false, newFillId ?? FillId);
        return size;
    }

    /// <summary>Drops what an interrupted rewrite left.</summary>
    public Task ClearSpareSideAsync() =>
        RunAsync(LuaScripts.Clear, SpareKeys, new RedisValue[LuaScripts.FenceArguments], insist: false);

    public override ValueTask DisposeAsync() => default;

    private static RedisValue[] ArgumentsFor(IReadOnlyList<StateRecord> changes)
    {
        var arguments = new RedisValue[LuaScripts.FenceArguments + 2 * changes.Count];
        for (var (i, next) = (0, LuaScripts.FenceArguments); i < changes.Count; i++)
        {
            arguments[next++] = RedisRecords.FieldOf(changes[i].Key);
            arguments[next++] = changes[i].Value is { } value ? value : RedisValue.EmptyString;
        }

        return arguments;
    }

    private async Task<long> StageAsync(
        RedisKey[] keys, IAsyncEnumerable<IReadOnlyList<StateRecord>> pieces, CancellationToken abandon)
    {
        await RunAsync(
            LuaScripts.Write, keys, [default, default, default, RedisFormat.VersionField, RedisFormat.Version], insist: false);
        long total = 0;
        await foreach (var piece in pieces.WithCancellation(abandon))
        {
            abandon.ThrowIfCancellationRequested();
            await RunAsync(LuaScripts.Write, keys, ArgumentsFor(piece), insist: false);
            total += piece.Bytes();
        }

        return total;
    }

    /// <summary>Runs a fenced script. The first arguments are left free for the fence.</summary>
    private Task RunAsync(string script, RedisKey[] keys, RedisValue[] arguments, bool insist)
    {
        (arguments[0], arguments[1], arguments[2]) = (epoch, ++_sent, _taken);
        return RetryAsync(
            async () =>
            {
                Accept(await records.Store.RunAsync(script, keys, arguments));
                _taken = _sent;
            },
            insist);
    }

    private void Accept(LuaResult result)
    {
        _isBehind |= result == LuaResult.Behind;
        if (result != LuaResult.Done)
            throw result == LuaResult.Behind ? Behind() : StoredDataException.Superseded();
    }

    private StoreBehindException Behind() => new($"{records.Store.Name} came back without its last writes.");
}
