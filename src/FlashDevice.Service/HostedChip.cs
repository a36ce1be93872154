using FlashFarm.V1;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>
/// A chip and its store. Nothing runs on the chip while an earlier change is still on its way to the store, and no
/// call returns before its own changes are there: so nobody ever sees a state that a crash could take back.
/// </summary>
internal sealed class HostedChip(
    Chip chip, RecordWriter writer, Assignment assignment, ReportFlags flags, bool hasNeighbours, CancellationToken power)
{
    // Batches that were sent ahead never have to wait, and would keep a thread from the neighbours for good.
    private const int BatchesPerTurn = 16;

    private readonly Lock _lock = new();
    private readonly ActivityMeter _meter = new(chip);
    private readonly Pacer? _pacer = chip.Spec.Clock == ChipClock.Realtime ? new(chip.Now) : null;
    private readonly long _loadedAt = chip.Now;
    private Task _stored = Task.CompletedTask;
    private int _batches;

    /// <summary>How many imports, exports and traces are open.</summary>
    internal int Transfers;

    public Custody Custody { get; } = new(assignment);

    public string Name => Custody.Assignment.Name;

    /// <summary>Cancelled when this instance lets the chip go.</summary>
    public CancellationToken Power => power;

    /// <summary>Why the store will take no more from this instance.</summary>
    public string? Failure { get; private set; }

    public static IEnumerable<StateRecord> StoredRecordsOf(Chip chip) => ToStore(chip.AllRecords(), chip.Spec);

    public static long BytesIn(Chip chip) =>
        chip.Lab.Inspect().Blocks.Sum(block => (long)block.ProgrammedPages) * chip.Part.RawPageSize;

    public void ReportSoon() => flags.ReportSoon();

    public RpcException PowerLost() => Refusal.PowerLost(Name);

    /// <summary>
    /// Runs a batch. Its commit is in flight while its busy time passes. If the client holds the reply back itself,
    /// returns how much of that time is left to it.
    /// </summary>
    public async ValueTask<long> ExecuteAsync(Batch batch, BatchReply reply, bool clientHolds, CancellationToken cancel)
    {
        if (hasNeighbours && ++_batches % BatchesPerTurn == 0)
            await Task.Yield();
        Task stored;
        while (!TryRun(static (host, work) => host.Execute(work.batch, work.reply), (batch, reply), out stored))
            await StoredAsync(stored, cancel);
        await StoredAsync(stored, cancel);
        if (_pacer is null)
            return 0;

        if (clientHolds)
            await _pacer.ApproachAsync(reply.EndNs, cancel);
        else
            await _pacer.WaitUntilAsync(reply.EndNs, cancel);
        var left = reply.EndNs - _pacer.Now;
        reply.LatenessNs = Math.Max(0, -left);
        lock (_lock)
            _meter.AddLateness(reply.LatenessNs);
        return Math.Max(0, left);
    }

    /// <summary>Reads from the chip without moving its clock.</summary>
    public async Task<T> LookAsync<T>(Func<Chip, T> look, CancellationToken cancel)
    {
        T result = default!;
        await RunAsync(() => result = look(chip), cancel);
        return result;
    }

    /// <summary>Changes the chip at the present moment of a realtime clock.</summary>
    public Task ChangeAsync(Action<Chip> change, CancellationToken cancel) => RunAsync(
        () =>
        {
            CatchUp();
            change(chip);
            Store(chip.TakeChanges());
        },
        cancel);

    /// <summary>
    /// Stores an image from a copy of the chip, and only then applies it, so one that cannot be stored changes nothing.
    /// </summary>
    public async Task<int> ImportAsync(ImageImport import, CancellationToken cancel)
    {
        Task<int> importing = null!;
        await RunAsync(
            () =>
            {
                var trial = import.Place(chip.ForkAfterPowerCut());
                importing = Task.Run(() => StoreThenApplyAsync(import, trial, cancel), CancellationToken.None);
                _stored = importing.ContinueWith(_ => { }, TaskScheduler.Default);
            },
            cancel,
            awaitStore: false);
        return await importing;
    }

    /// <summary>Lets the next instance carry on from this one's clock.</summary>
    public Task StoreClockAsync() =>
        RunAsync(() => Store(chip.TakeChanges(evenTheClock: chip.Now != _loadedAt)), CancellationToken.None);

    /// <summary>If the store may have lost something, finds out now: an idle chip has no next write to do that.</summary>
    public void CheckStore()
    {
        if (!writer.IsInDoubt)
            return;
        lock (_lock)
        {
            if (_stored.IsCompletedSuccessfully && !power.IsCancellationRequested)
                _stored = Task.Run(() => WatchAsync(CheckAsync()), CancellationToken.None);
        }
    }

    /// <summary>Events say that an operation started, not that it finished, so a watcher need not wait for the store.</summary>
    public List<FlashFarm.TraceEvent> Drain(TraceCursor cursor)
    {
        lock (_lock)
            return cursor.Drain();
    }

    public void Release(TraceCursor cursor)
    {
        lock (_lock)
            cursor.Dispose();
    }

    public void FillReport(InstanceReport report)
    {
        lock (_lock)
            _meter.Fill(report, Custody.IsDriven);
    }

    private static IEnumerable<StateRecord> ToStore(IEnumerable<StateRecord> records, ChipSpec spec) =>
        records.Where(record => spec.Storage == StorageMode.Durable || record.Key.Kind != RecordKind.Page);

    private void Execute(Batch batch, BatchReply reply)
    {
        CatchUp();
        chip.Execute(batch, reply);
        Store(chip.TakeChanges());
    }

    private void CatchUp()
    {
        flags.ReportSoon();
        if (_pacer is not null)
            chip.AdvanceTo(_pacer.Now);
    }

    private async Task RunAsync(Action action, CancellationToken cancel, bool awaitStore = true)
    {
        Task stored;
        while (!TryRun(static (_, work) => work(), action, out stored))
            await StoredAsync(stored, cancel);
        if (awaitStore)
            await StoredAsync(stored, cancel);
    }

    /// <summary>
    /// Does the work under the lock, unless a change is still being stored. Either way, gives the write to wait for.
    /// </summary>
    private bool TryRun<T>(Action<HostedChip, T> work, T argument, out Task stored)
    {
        lock (_lock)
        {
            if (power.IsCancellationRequested || Failure is not null)
                throw PowerLost();
            var free = _stored.IsCompletedSuccessfully;
            if (free)
                work(this, argument);
            stored = _stored;
            return free;
        }
    }

    private void Store(IReadOnlyList<StateRecord> changes)
    {
        if (changes.Count > 0)
            _stored = WatchAsync(RecordWriter.FitsOneCommit(changes) ? CommitAsync(changes) : RewriteAsync());
    }

    private async Task CommitAsync(IReadOnlyList<StateRecord> changes)
    {
        try
        {
            await writer.CommitAsync(changes);
        }
        catch (StoreBehindException)
        {
            await RewriteAsync();
        }
    }

    private async Task CheckAsync()
    {
        try
        {
            await writer.CheckAsync();
        }
        catch (StoreBehindException)
        {
            await RewriteAsync();
        }
        catch (StoreUnavailableException)
        {
            // It stays in doubt.
        }
    }

    /// <summary>Stores the whole chip again from memory. It has already changed, so there is no way but forward.</summary>
    private async Task RewriteAsync()
    {
        Chip copy;
        lock (_lock)
            copy = chip.Fork();
        await Task.Yield();
        while (true)
        {
            try
            {
                await writer.RewriteAsync(StoredRecordsOf(copy), newFillId: null, power);
                return;
            }
            catch (StoreUnavailableException error)
            {
                writer.Trouble = error.Message;
                await Task.Delay(RecordWriter.RetryDelay, power);
            }
        }
    }

    private async Task<int> StoreThenApplyAsync(ImageImport import, ImagePlacement trial, CancellationToken cancel)
    {
        MemoryGuard.Check(import.IsShelved ? (long)trial.AddedPages * chip.Part.RawPageSize : 0);
        var outcome = ToStore(trial.Outcome(), chip.Spec);
        try
        {
            await WatchAsync(writer.RewriteAsync(outcome, newFillId: null, cancel));
        }
        catch (StoreBehindException)
        {
            await WatchAsync(writer.RewriteAsync(outcome, newFillId: null, cancel));
        }

        try
        {
            return ApplyStored(import);
        }
        catch (Exception error) when (error is IOException or OutOfMemoryException)
        {
            throw Fail($"An import was stored, and then could not be loaded. {error.Message}");
        }
    }

    /// <summary>The cells' changes are forgotten: they are stored already, and listing them would copy the image again.</summary>
    private int ApplyStored(ImageImport import)
    {
        ImagePlacement placement;
        lock (_lock)
        {
            placement = import.Place(chip);
            chip.ForgetCellChanges();
        }

        // The new pages take the old ones' memory. Nothing else runs on the chip yet, so reports need not wait for them.
        if (import.IsShelved)
            GC.Collect();
        placement.Fill();
        lock (_lock)
        {
            var blocks = placement.End();
            chip.ForgetCellChanges();
            return blocks;
        }
    }

    private RpcException Fail(string reason)
    {
        Failure = reason;
        flags.ReportNow();
        return PowerLost();
    }

    private async Task WatchAsync(Task write)
    {
        try
        {
            await write;
        }
        catch (StoredDataException error)
        {
            throw Fail(error.Message);
        }
        catch (OperationCanceledException) when (power.IsCancellationRequested)
        {
            throw PowerLost();
        }
    }

    private async ValueTask StoredAsync(Task stored, CancellationToken cancel)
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
                    throw Refusal.Unavailable($"{trouble} Chip {Name} is held until its last change is stored.");
            }
        }
    }
}
