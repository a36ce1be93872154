using System.Diagnostics;
using FlashFarm.V1;

namespace FlashDevice.Service;

/// <summary>
/// A service instance: one place for a chip, kept in line with its latest assignment. It never waits for another.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "The power switch holds no timer.")]
internal sealed class Instance(int slot, Instances host, Store store, Reporter reporter, ILogger logger)
{
    private readonly Lock _lock = new();
    private Assignment _wanted = new();
    private CancellationTokenSource? _power;
    private Task _hosting = Task.CompletedTask;
    private volatile HostedChip? _chip;
    private volatile ChipStatus? _status;
    private RecordWriter? _writer;
    private bool _fillRefused;

    public HostedChip? Chip => _chip;

    public ChipCondition Condition => _status?.Now ?? ChipCondition.Empty;

    /// <summary>The assignment of the chip that it has in memory, if it has one.</summary>
    public Assignment? Hosted => Condition.Phase == ChipPhase.Lost ? null : _chip?.Custody.Assignment;

    public ReportFlags Flags { get; } = new(reporter);

    public void Assign(Assignment assignment)
    {
        lock (_lock)
        {
            var changed = (assignment.ChipId, assignment.Epoch) != (_wanted.ChipId, _wanted.Epoch);
            if (changed)
            {
                if (_chip is not null)
                    reporter.Keep(Report());
                LetGo();
                if (assignment.ChipId is not "" && !host.IsDraining)
                {
                    (_status, _power) = (new(assignment.Name, Flags, logger), new());
                    _hosting = HostAsync(assignment, _status, _hosting, _power.Token);
                }
            }

            _wanted = assignment;
            _chip?.Custody.Reassign(assignment);
            if (Condition != ChipCondition.Loading)
                Flags.ReportNow();
        }
    }

    public InstanceReport Report()
    {
        lock (_lock)
        {
            var now = Condition;
            var report = new InstanceReport
            {
                Slot = slot,
                ChipId = _wanted.ChipId,
                Revision = now.Phase is ChipPhase.Empty or ChipPhase.Loading ? 0 : _wanted.Revision,
                Failure = now.Phase == ChipPhase.Lost ? now.Why : "",
                FillRefused = _fillRefused,
                Stored = _writer?.Stored is { Write: > 0 } stored ? new() { Epoch = stored.Epoch, Write = stored.Write } : null,
            };
            _chip?.FillReport(report);
            if (now is { Phase: not ChipPhase.Lost, Why: not "" })
                (report.Activity ??= new()).Trouble = now.Why;
            return report;
        }
    }

    /// <summary>Cuts the chip's power, and ends once the store has all that it was given.</summary>
    public async Task DrainAsync()
    {
        if (_chip is { } chip)
        {
            await chip.StoreClockAsync()
                .WaitAsync(TimeSpan.FromSeconds(2))
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        lock (_lock)
            _ = _power?.CancelAsync();
        await _hosting;
    }

    private void LetGo()
    {
        _ = _power?.CancelAsync();
        if (_chip is { } chip)
            host.Withdraw(chip);
        (_chip, _status, _power, _writer, _fillRefused) = (null, null, null, null, false);
    }

    /// <summary>Loads a chip, and holds its place in the store until its power goes.</summary>
    private async Task HostAsync(Assignment assignment, ChipStatus status, Task former, CancellationToken power)
    {
        await former.ConfigureAwait(ConfigureAwaitOptions.ForceYielding | ConfigureAwaitOptions.SuppressThrowing);
        if (await TryLoadAsync(assignment, status, power) is not { } writer)
            return;
        await Task.Delay(Timeout.Infinite, power).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await writer.DisposeAsync();
    }

    private async Task<RecordWriter?> TryLoadAsync(Assignment assignment, ChipStatus status, CancellationToken power)
    {
        using var activity = Server.Activities.StartActivity(
            "load chip", ActivityKind.Internal, assignment.TraceParent is "" ? null : assignment.TraceParent);
        activity?.SetTag("flashfarm.chip", assignment.Name);
        try
        {
            var (chip, writer) = await ChipLoader.LoadAsync(store, assignment, status, power);
            lock (_lock)
            {
                if (!power.IsCancellationRequested)
                {
                    (_writer = writer).Watch(assignment.Name);
                    host.Publish(_chip = new HostedChip(chip, writer, _wanted, status, host.AreSeveral, power));
                }
            }

            logger.Hosting(assignment.Name, assignment.Epoch);
            return writer;
        }
        catch (Exception) when (power.IsCancellationRequested)
        {
            return null;
        }
        catch (Exception error)
        {
            // Whatever it is, it is this chip's alone.
            lock (_lock)
                _fillRefused |= error is StoreFullException && !power.IsCancellationRequested;
            status.Lost(error);
            return null;
        }
    }
}
