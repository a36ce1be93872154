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

    public HostedChip(
        Chip chip, RecordWriter writer, Assignment assignment, ChipStatus status, bool hasNeighbours, CancellationToken power)
    {
        (_chip, _status, _flags, _hasNeighbours, _loadedAt, Power) = (chip, status, status.Flags, hasNeighbours, chip.Now, power);
        (_storer, _meter, Custody) = (new(writer, Fork, status, power), new(chip), new(assignment));
        (_pacer, _watchers) = (Pacer.For(chip), new(chip, Custody));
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
    public async ValueTask<long> ExecuteAsync(Batch batch, BatchReply reply, bool clientHolds, CancellationToken cancel)
    {
        if (_hasNeighbours && ++_batches % BatchesPerTurn == 0)
            await Task.Yield();
        Task stored;
        while (!TryRun(static (host, work) => host.Execute(work.batch, work.reply), (batch, reply), out stored))
            await _storer.WaitAsync(stored, cancel);
        await _storer.WaitAsync(stored, cancel);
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
            return watch.Cursor.Drain();
    }

    public void Release(Watchers.Watch watch)
    {
        lock (_lock)
            _watchers.Close(watch);
    }

    public void FillReport(InstanceReport report)
    {
        lock (_lock)
            _meter.Fill(report, Custody.IsDriven);
    }

    private void Execute(Batch batch, BatchReply reply)
    {
        CatchUp();
        _chip.Execute(batch, reply);
        StoreChanges();
    }

    private void CatchUp()
    {
        _flags.ReportSoon();
        if (_pacer is not null)
            _chip.AdvanceTo(_pacer.Now);
    }

    private async Task RunAsync(Action action, CancellationToken cancel, bool awaitStore = true)
    {
        Task stored;
        while (!TryRun(static (_, work) => work(), action, out stored))
            await _storer.WaitAsync(stored, cancel);
        if (awaitStore)
            await _storer.WaitAsync(stored, cancel);
    }

    /// <summary>
    /// Does the work under the lock, unless a change is still being stored. Either way, gives the write to wait for.
    /// </summary>
    private bool TryRun<T>(Action<HostedChip, T> work, T argument, out Task stored)
    {
        lock (_lock)
        {
            if (Power.IsCancellationRequested || _status.Now.Phase == ChipPhase.Lost)
                throw PowerLost();
            var free = _stored.IsCompletedSuccessfully;
            if (free)
                work(this, argument);
            stored = _stored;
            return free;
        }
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
