using FlashFarm.V1;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>
/// A chip and its store. Nothing runs on the chip while an earlier change is still on its way to the store, and no
/// call returns before its own changes are there: so nobody ever sees a state that a crash could take back.
/// </summary>
internal sealed class HostedChip
{
    // Batches that were sent ahead never have to wait, and would keep a thread from the neighbours for good.
    private const int BatchesPerTurn = 16;

    private readonly Lock _lock = new();
    private readonly Chip _chip;
    private readonly ChipStorer _storer;
    private readonly ChipStatus _status;
    private readonly ReportFlags _flags;
    private readonly ActivityMeter _meter;
    private readonly Watchers _watchers;
    private readonly Pacer? _pacer;
    private readonly long _loadedAt;
    private readonly bool _hasNeighbours;
    private Task _stored = Task.CompletedTask;
    private int _batches;
    private string _pacedLease;

    // The call whose client holds early replies that it can be asked to give back, and the end of the last of them.
    private (DriveCall Call, long Until)? _lent;

    public HostedChip(
        Chip chip, RecordWriter writer, Assignment assignment, ChipStatus status, bool hasNeighbours, CancellationToken power)
    {
        (_chip, _status, _flags, _hasNeighbours, _loadedAt, Power) = (chip, status, status.Flags, hasNeighbours, chip.Now, power);
        (_storer, _meter, Custody) = (new(writer, Fork, status, power), new(chip), new(assignment));
        (_pacer, _pacedLease, _watchers) = (Pacer.For(chip), assignment.LeaseId, new(chip, Custody));
        status.Ready();
    }

    public Custody Custody { get; }

    public string Name => Custody.Assignment.Name;

    /// <summary>Cancelled when this instance lets the chip go.</summary>
    public CancellationToken Power { get; }

    public void ReportSoon() => _flags.ReportSoon();

    public RpcException PowerLost() => Refusal.PowerLost(Name);

    /// <summary>
    /// Runs a batch. Its commit is in flight while its busy time passes. If the client holds the reply back itself,
    /// returns how much of that time is left to it.
    /// </summary>
    public async ValueTask<long> ExecuteAsync(
        Batch batch, BatchReply reply, CancellationToken cancel, Holding holding = Holding.Instance, DriveCall? call = null)
    {
        if (_hasNeighbours && ++_batches % BatchesPerTurn == 0)
            await Task.Yield();
        Task stored;
        while (!TryExecute(batch, reply, call, cancel, out stored))
            await (stored.IsCompletedSuccessfully ? _pacer!.ApproachChipAsync(cancel) : _storer.WaitAsync(stored, cancel));
        await _storer.WaitAsync(stored, cancel);
        if (_pacer is null)
            return 0;

        await (holding == Holding.Instance ? _pacer.WaitForAsync(reply, cancel) : _pacer.ApproachAsync(reply, cancel));
        lock (_lock)
        {
            var left = reply.EndNs - _pacer.Now;
            if (holding == Holding.RecallableClient && left > 0)
                Lend(_pacer, reply, call!);
            else
                _pacer.Give(reply.EndNs);
            _meter.AddLateness(reply.LatenessNs = Math.Max(0, -left));
            return Math.Max(0, left);
        }
    }

    /// <summary>
    /// Cycles the power. On a realtime chip that is as at this moment, however long the store and the driver's client then
    /// take, and whatever a batch has already run beyond it.
    /// </summary>
    public async Task PowerCycleAsync(Admission admitted, CancellationToken cancel)
    {
        if (_pacer is null)
        {
            await ChangeAsync(admitted, chip => chip.PowerCycle(), cancel);
            return;
        }

        Task stored;
        while (!TryBeginCut(_pacer, admitted, out stored))
            await _storer.WaitAsync(stored, cancel);
        await _storer.WaitAsync(stored, cancel);
    }

    /// <summary>Reads from the chip without moving its clock.</summary>
    public async Task<T> LookAsync<T>(Func<Chip, T> look, CancellationToken cancel)
    {
        T result = default!;
        await RunAsync(() => result = look(_chip), cancel);
        return result;
    }

    /// <summary>Changes the chip at the present moment of a realtime clock.</summary>
    public Task ChangeAsync(Admission admitted, Action<Chip> change, CancellationToken cancel) => RunAsync(
        () =>
        {
            admitted.MustStillHold();
            CatchUp();
            change(_chip);
            StoreChanges();
        },
        cancel);

    public async Task<int> ImportAsync(Admission admitted, ImageImport import, CancellationToken cancel)
    {
        Task<int> importing = null!;
        await RunAsync(
            () =>
            {
                admitted.MustStillHold();
                var steps = new StoredImport(import, _chip, _lock, _storer);
                importing = Task.Run(() => steps.RunAsync(cancel), CancellationToken.None);
                _stored = importing.ContinueWith(_ => _storer.SettleAsync(), TaskScheduler.Default).Unwrap();
            },
            cancel,
            awaitStore: false);
        return await importing;
    }

    /// <summary>Lets the next instance carry on from this one's clock.</summary>
    public Task StoreClockAsync() =>
        RunAsync(() => StoreChanges(evenTheClock: _chip.Now != _loadedAt), CancellationToken.None);

    /// <summary>If the store may have lost something, finds out now: an idle chip has no next write to do that.</summary>
    public void CheckStore()
    {
        if (!_storer.IsInDoubt)
            return;
        lock (_lock)
        {
            if (_stored.IsCompletedSuccessfully && !Power.IsCancellationRequested)
                _stored = Task.Run(_storer.CheckAsync, CancellationToken.None);
        }
    }

    public Task<Watchers.Watch> WatchAsync(string caller, bool recordScript, CancellationToken cancel) =>
        LookAsync(_ => _watchers.Open(caller, recordScript), cancel);

    /// <summary>Events say that an operation started, not that it finished, so a watcher need not wait for the store.</summary>
    public List<FlashFarm.TraceEvent> Drain(Watchers.Watch watch)
    {
        lock (_lock)
        {
            // A chip that leaves has been stored with all that it ran.
            if (Power.IsCancellationRequested)
                _chip.Settle(_chip.Now);
            _pacer?.Settle();
            return watch.Cursor.Drain();
        }
    }

    public void Release(Watchers.Watch watch)
    {
        lock (_lock)
            _watchers.Close(watch);
    }

    public void FillReport(InstanceReport report)
    {
        lock (_lock)
        {
            _pacer?.Settle();
            _meter.Fill(report, Custody.IsDriven);
            if (_chip.IsAhead)
                _flags.ReportSoon();
        }
    }

    private void CatchUp()
    {
        _flags.ReportSoon();
        _pacer?.CatchUp();
    }

    /// <summary>
    /// Runs the batch, unless a change is still being stored or the chip is far ahead, as after a driver that hung up.
    /// Either way, gives the write to wait for.
    /// </summary>
    [System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1068", Justification = "The result comes last.")]
    private bool TryExecute(Batch batch, BatchReply reply, DriveCall? call, CancellationToken cancel, out Task stored)
    {
        lock (_lock)
        {
            var free = IsFree();
            cancel.ThrowIfCancellationRequested();
            stored = _stored;

            // The cut waits for this call's answer, which comes behind the batch.
            if (call?.CutAt is { } cut)
            {
                reply.CutBefore(batch, cut);
                stored = Task.CompletedTask;
                return true;
            }

            if (!free || _pacer is { IsNear: false })
                return false;
            _flags.ReportSoon();
            _ = _pacer?.Execute(batch, reply) ?? _chip.Execute(batch, reply);
            StoreChanges();
            stored = _stored;
            return true;
        }
    }

    private void Lend(Pacer pacer, BatchReply reply, DriveCall call)
    {
        // Nobody is left to ask about what an earlier call was lent.
        if (_lent is { } earlier && earlier.Call != call)
            pacer.Give(earlier.Until);
        pacer.Lend(reply);
        _lent = (call, reply.EndNs);
    }

    /// <summary>Begins a cut, unless another is under way. Either way, gives the write to wait for.</summary>
    private bool TryBeginCut(Pacer pacer, Admission admitted, out Task stored)
    {
        lock (_lock)
        {
            IsFree();
            stored = _stored;
            if (pacer.IsCutting)
                return false;
            admitted.MustStillHold();
            var (at, earlier, lent) = (pacer.BeginCut(), _stored, _lent);
            var passedOn = lent?.Until > at ? lent.Value.Call.RecallAsync(at) : Task.FromResult(at);
            _lent = null;
            stored = _stored = Task.Run(async () =>
            {
                var until = Math.Min(await passedOn, lent?.Until ?? at);
                await earlier;
                await FinishCut(pacer, until);
            });
            return true;
        }
    }

    private Task FinishCut(Pacer pacer, long passedOnUntil)
    {
        lock (_lock)
        {
            _stored = Task.CompletedTask;
            _flags.ReportSoon();
            pacer.Give(passedOnUntil);
            pacer.FinishCut();
            StoreChanges();
            return _stored;
        }
    }

    private async Task RunAsync(Action action, CancellationToken cancel, bool awaitStore = true)
    {
        Task stored;
        while (!TryRun(action, out stored))
            await _storer.WaitAsync(stored, cancel);
        if (awaitStore)
            await _storer.WaitAsync(stored, cancel);
    }

    /// <summary>
    /// Does the work under the lock, unless a change is still being stored. Either way, gives the write to wait for.
    /// </summary>
    private bool TryRun(Action work, out Task stored)
    {
        lock (_lock)
        {
            var free = IsFree();
            if (free)
            {
                _pacer?.Settle();
                work();
            }

            stored = _stored;
            return free;
        }
    }

    /// <summary>Under the lock: whether all is stored. The time that a holder has run ahead ends with its lease.</summary>
    private bool IsFree()
    {
        if (Power.IsCancellationRequested || _status.Now.Phase == ChipPhase.Lost)
            throw PowerLost();
        if (_pacer is { IsCutting: false } && Custody.Assignment.LeaseId is var lease && lease != _pacedLease)
        {
            _pacer.SkipAhead();
            _pacedLease = lease;
        }

        return _stored.IsCompletedSuccessfully;
    }

    private void StoreChanges(bool evenTheClock = false)
    {
        try
        {
            if (_chip.TakeChanges(evenTheClock) is { Count: > 0 } changes)
                _stored = _storer.StoreAsync(changes);
        }
        catch (Exception error)
        {
            _stored = _storer.StoreAgainAsync(error);
        }
    }

    private Chip Fork()
    {
        lock (_lock)
            return _chip.Fork();
    }
}
