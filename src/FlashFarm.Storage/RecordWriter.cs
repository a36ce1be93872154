using System.Diagnostics;
using FlashDevice.Core;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>
/// Writes one chip's records under one epoch, one call at a time. While Redis is away it keeps trying, until cancelled;
/// once the chip has a newer epoch or is deleted, it throws <see cref="StoredDataException"/>.
/// </summary>
internal sealed class RecordWriter(RecordStore records, long epoch, string side, string fillId, CancellationToken cancel)
{
    /// <summary>How long Redis may be away before a call fails. A restart that is quicker only keeps chips busy.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(8);

    private const int MaxCommitBytes = 8 << 20;
    private const int RewriteChunkBytes = 1 << 20;
    private const int BytesPerField = 64;
    private static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(200);

    private string _side = side;
    private RedisKey[] _keys = [records.Head, records.Side(side)];
    private long _writes;

    /// <summary>Names the last filling from a snapshot; empty if there was none.</summary>
    public string FillId { get; private set; } = fillId;

    /// <summary>Why the write in progress has not been stored yet, if it has failed at least once.</summary>
    public string? Trouble { get; set; }

    private string SpareSide => _side == "a" ? "b" : "a";

    private RedisKey[] SpareKeys => [records.Head, records.Side(SpareSide)];

    public static bool FitsOneCommit(IReadOnlyList<StateRecord> changes)
    {
        long size = 0;
        for (var i = 0; i < changes.Count && size <= MaxCommitBytes; i++)
            size += SizeOf(changes[i]);
        return size <= MaxCommitBytes;
    }

    public static StoredDataException Superseded() => new("The store refused a write: the chip has moved on or is gone.");

    /// <summary>Stores changes that <see cref="FitsOneCommit"/>, all or nothing.</summary>
    public Task CommitAsync(IReadOnlyList<StateRecord> changes) =>
        RunAsync(Scripts.Write, _keys, ArgumentsFor(changes), insist: true);

    /// <summary>Replaces every record, all or nothing, and returns the size of the values.</summary>
    /// <exception cref="StoreUnavailableException">Redis was away or full for too long. Nothing was replaced.</exception>
    public async Task<long> RewriteAsync(IEnumerable<StateRecord> all, string? newFillId, CancellationToken abandon)
    {
        var spare = SpareKeys;
        long size;
        try
        {
            await ClearSpareSideAsync();
            size = await StageAsync(spare, all, abandon);
        }
        catch (Exception error) when (error is StoreUnavailableException or OperationCanceledException)
        {
            // Half a copy may be just what has filled Redis.
            await ClearSpareSideAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            Trouble = null;
            throw;
        }

        await RunAsync(Scripts.Switch, _keys, [default, default, SpareSide, newFillId ?? FillId], insist: true);
        (_side, _keys, FillId) = (SpareSide, spare, newFillId ?? FillId);
        return size;
    }

    /// <summary>Drops what an interrupted rewrite left.</summary>
    public Task ClearSpareSideAsync() => RunAsync(Scripts.Clear, SpareKeys, new RedisValue[2], insist: false);

    private static int SizeOf(StateRecord record) => BytesPerField + (record.Value?.Length ?? 0);

    private static RedisValue[] ArgumentsFor(IReadOnlyList<StateRecord> changes)
    {
        var arguments = new RedisValue[2 + 2 * changes.Count];
        for (var i = 0; i < changes.Count; i++)
        {
            arguments[2 + 2 * i] = RecordStore.FieldOf(changes[i].Key);
            arguments[3 + 2 * i] = changes[i].Value is { } value ? value : RedisValue.EmptyString;
        }

        return arguments;
    }

    private async Task<long> StageAsync(RedisKey[] keys, IEnumerable<StateRecord> all, CancellationToken abandon)
    {
        await RunAsync(Scripts.Write, keys, [default, default, StoredFormat.VersionField, StoredFormat.Version], insist: false);
        List<StateRecord> chunk = [];
        long total = 0, chunkSize = 0;
        foreach (var record in all)
        {
            chunk.Add(record);
            total += SizeOf(record) - BytesPerField;
            if ((chunkSize += SizeOf(record)) < RewriteChunkBytes)
                continue;
            abandon.ThrowIfCancellationRequested();
            await RunAsync(Scripts.Write, keys, ArgumentsFor(chunk), insist: false);
            chunk.Clear();
            chunkSize = 0;
        }

        await RunAsync(Scripts.Write, keys, ArgumentsFor(chunk), insist: false);
        return total;
    }

    /// <summary>Runs a fenced script. The first two arguments are left free for the fence.</summary>
    private async Task RunAsync(string script, RedisKey[] keys, RedisValue[] arguments, bool insist)
    {
        (arguments[0], arguments[1]) = (epoch, ++_writes);
        var start = Stopwatch.GetTimestamp();
        while (true)
        {
            cancel.ThrowIfCancellationRequested();
            try
            {
                if (!await records.Store.RunAsync(script, keys, arguments))
                    throw Superseded();
                Trouble = null;
                return;
            }
            catch (StoreUnavailableException error) when (insist || Stopwatch.GetElapsedTime(start) < Patience)
            {
                Trouble = error.Message;
                await Task.Delay(RetryDelay, cancel);
            }
        }
    }
}
