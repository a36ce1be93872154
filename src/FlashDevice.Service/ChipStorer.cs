using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>
/// Brings one chip's changes to the store, one call at a time. Whatever is thrown on the way, a write that the chip
/// depends on ends in one of three ways: it is stored, the chip is lost, or the instance has let the chip go.
/// </summary>
internal sealed class ChipStorer
{
    private readonly RecordWriter _writer;
    private readonly Func<Chip> _fork;
    private readonly ChipStatus _status;
    private readonly CancellationToken _power;
    private bool _storeMayBeAhead;

    /// <param name="writer">The chip's place in the store.</param>
    /// <param name="fork">Gives a copy of the chip as it is now.</param>
    /// <param name="status">Told how the writes go.</param>
    /// <param name="power">Cancelled when this instance lets the chip go.</param>
    public ChipStorer(RecordWriter writer, Func<Chip> fork, ChipStatus status, CancellationToken power)
    {
        (_writer, _fork, _status, _power) = (writer, fork, status, power);
        writer.Watcher = status;
    }

    public bool IsInDoubt => _writer.IsInDoubt;

    /// <summary>A scratch chip's pages are left out.</summary>
    public static IEnumerable<StateRecord> Lasting(IEnumerable<StateRecord> records, ChipSpec spec) =>
        records.Where(record => spec.Storage == StorageMode.Durable || record.Key.Kind != RecordKind.Page);

    public Task StoreAsync(IReadOnlyList<StateRecord> changes) =>
        InsistAsync(() => RecordWriter.FitsOneCommit(changes) ? _writer.CommitAsync(changes) : RewriteAsync());

    /// <summary>Stores the whole chip from memory, because of a failure that leaves unknown what the store lacks.</summary>
    public Task StoreAgainAsync(Exception cause)
    {
        _status.Failed(cause);
        _status.Advanced();
        return InsistAsync(RewriteAsync);
    }

    /// <summary>Finds out whether the store still has the chip. While the store is away, that stays in doubt.</summary>
    public Task CheckAsync() => InsistAsync(async () =>
    {
        try
        {
            await _writer.CheckAsync();
        }
        catch (StoreUnavailableException error) when (error is not StoreBehindException)
        {
        }
    });

    /// <summary>
    /// Stores records that the chip does not have yet. However that ends, <see cref="SettleAsync"/> must follow.
    /// </summary>
    public async Task ReplaceAsync(IEnumerable<StateRecord> all, CancellationToken cancel)
    {
        var allTaken = false;
        IEnumerable<StateRecord> Watched()
        {
            foreach (var record in all)
                yield return record;
            allTaken = true;
        }

        try
        {
            try
            {
                await _writer.RewriteAsync(Watched(), newFillId: null, cancel);
            }
            catch (StoreBehindException)
            {
                await _writer.RewriteAsync(Watched(), newFillId: null, cancel);
            }
        }
        catch (Exception error) when (IsFinal(error))
        {
            throw Fail(error);
        }
        catch (Exception error) when (allTaken && error is not StoreUnavailableException)
        {
            _storeMayBeAhead = true;
            _status.Failed(error);
            throw;
        }
    }

    /// <summary>Takes back a replacement that failed so late that the store may have it.</summary>
    public Task SettleAsync()
    {
        var rewrite = _storeMayBeAhead;
        _storeMayBeAhead = false;
        _status.Advanced();
        return InsistAsync(() => rewrite ? RewriteAsync() : Task.CompletedTask);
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
                if ((_status.Now is { IsStalled: true } stalled ? stalled.Why : _writer.Silence) is { } why)
                    throw Refusal.Unavailable($"{why} Chip {_status.Name} is held until its last change is stored.");
            }
        }
    }

    /// <summary>Gives the chip up, and returns what to tell its caller.</summary>
    public RpcException Fail(Exception cause)
    {
        if (!_power.IsCancellationRequested)
            _status.Lost(cause);
        return Refusal.PowerLost(_status.Name);
    }

    private bool IsFinal(Exception error) => error is StoredDataException || _power.IsCancellationRequested;

    private async Task RewriteAsync()
    {
        var copy = _fork();
        await Task.Yield();
        await _writer.RewriteAsync(Lasting(copy.AllRecords(), copy.Spec), newFillId: null, _power);
    }

    /// <summary>The chip has already changed, so there is no way but forward.</summary>
    private async Task InsistAsync(Func<Task> write)
    {
        for (var isFirstTry = true; ; isFirstTry = false)
        {
            try
            {
                await write();
                _status.Ready();
                return;
            }
            catch (Exception error)
            {
                if (IsFinal(error))
                    throw Fail(error);
                _status.Failed(error);
                if (error is StoreBehindException)
                    write = RewriteAsync;
                if (error is not StoreBehindException || !isFirstTry)
                    await Task.Delay(RecordWriter.RetryDelay, _power).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }

            if (_power.IsCancellationRequested)
                throw Refusal.PowerLost(_status.Name);
        }
    }
}
