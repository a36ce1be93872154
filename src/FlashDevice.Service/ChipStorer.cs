using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>
/// Brings one chip's changes to the store, one call at a time. A store that has gone back is given the whole chip again.
/// </summary>
/// <param name="writer">The chip's place in the store.</param>
/// <param name="fork">Gives a copy of the chip as it is now.</param>
/// <param name="name">The chip's, for messages.</param>
/// <param name="flags">Told when the chip is lost.</param>
/// <param name="power">Cancelled when this instance lets the chip go.</param>
internal sealed class ChipStorer(RecordWriter writer, Func<Chip> fork, string name, ReportFlags flags, CancellationToken power)
{
    /// <summary>Why the store will take no more from this instance.</summary>
    public string? Failure { get; private set; }

    public bool IsInDoubt => writer.IsInDoubt;

    /// <summary>A scratch chip's pages are left out.</summary>
    public static IEnumerable<StateRecord> Lasting(IEnumerable<StateRecord> records, ChipSpec spec) =>
        records.Where(record => spec.Storage == StorageMode.Durable || record.Key.Kind != RecordKind.Page);

    public Task StoreAsync(IReadOnlyList<StateRecord> changes) =>
        WatchAsync(() => RecordWriter.FitsOneCommit(changes) ? writer.CommitAsync(changes) : RewriteAsync(), RewriteAsync);

    /// <summary>Finds out whether the store still has the chip. While the store is away, that stays in doubt.</summary>
    public async Task CheckAsync()
    {
        try
        {
            await WatchAsync(writer.CheckAsync, RewriteAsync);
        }
        catch (StoreUnavailableException)
        {
        }
    }

    /// <summary>Stores records that the chip does not have yet. If the store is away or full, nothing changes.</summary>
    public Task ReplaceAsync(IEnumerable<StateRecord> all, CancellationToken cancel)
    {
        Task Write() => writer.RewriteAsync(all, newFillId: null, cancel);
        return WatchAsync(Write, ifBehind: Write);
    }

    /// <summary>Waits for one of the writes above, unless the store has been in trouble for long.</summary>
    public async ValueTask WaitAsync(Task stored, CancellationToken cancel)
    {
        while (!stored.IsCompletedSuccessfully)
        {
            try
            {
                await stored.WaitAsync(RecordWriter.Patience, cancel);
            }
            catch (TimeoutException)
            {
                // With no trouble it is only a large write, and the chip stays busy.
                if (writer.Trouble is { } trouble)
                    throw Refusal.Unavailable($"{trouble} Chip {name} is held until its last change is stored.");
            }
        }
    }

    public RpcException Fail(string reason)
    {
        Failure = reason;
        flags.ReportNow();
        return Refusal.PowerLost(name);
    }

    /// <summary>Stores the whole chip again from memory. It has already changed, so there is no way but forward.</summary>
    private async Task RewriteAsync()
    {
        var copy = fork();
        await Task.Yield();
        while (true)
        {
            try
            {
                await writer.RewriteAsync(Lasting(copy.AllRecords(), copy.Spec), newFillId: null, power);
                return;
            }
            catch (StoreUnavailableException error)
            {
                writer.Trouble = error.Message;
                await Task.Delay(RecordWriter.RetryDelay, power);
            }
        }
    }

    private async Task WatchAsync(Func<Task> write, Func<Task>? ifBehind)
    {
        try
        {
            await write();
        }
        catch (StoreBehindException) when (ifBehind is not null)
        {
            await WatchAsync(ifBehind, ifBehind: null);
        }
        catch (StoredDataException error)
        {
            throw Fail(error.Message);
        }
        catch (OperationCanceledException) when (power.IsCancellationRequested)
        {
            throw Refusal.PowerLost(name);
        }
    }
}
