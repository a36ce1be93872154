using System.Diagnostics;
using System.Text.Json.Nodes;
using FlashFarm.V1;

namespace FlashDevice.Service;

/// <summary>The instance's one place for a chip, kept in line with its latest assignment.</summary>
internal sealed class ChipSlot(Store store, Reporter reporter, ILogger<ChipSlot> logger) : IDisposable
{
    private readonly Lock _lock = new();
    private Assignment _wanted = new();
    private CancellationTokenSource _power = new();
    private Task _loading = Task.CompletedTask;
    private volatile HostedChip? _chip;
    private string _failure = "";

    public HostedChip? Chip => _chip;

    public bool IsDraining { get; private set; }

    public async Task AssignAsync(Assignment assignment)
    {
        bool changed;
        lock (_lock)
        {
            changed = (assignment.ChipId, assignment.Epoch) != (_wanted.ChipId, _wanted.Epoch);
            if (!changed)
            {
                _wanted = assignment;
                _chip?.Bus.Reassign(assignment);
            }
        }

        if (changed)
        {
            await EmptyAsync();
            lock (_lock)
            {
                (_wanted, _failure, _power) = (assignment, "", new());
                if (assignment.ChipId is not "" && !IsDraining)
                    _loading = LoadAsync(assignment, _power.Token);
            }
        }

        if (_chip is not null || assignment.ChipId is "" || _loading.IsCompleted)
            reporter.ReportNow();
    }

    public InstanceReport Report()
    {
        lock (_lock)
        {
            var failure = _chip?.Failure ?? _failure;
            var report = new InstanceReport
            {
                ChipId = _wanted.ChipId,
                Revision = _chip is not null || failure is not "" ? _wanted.Revision : 0,
                Failure = failure,
            };
            _chip?.FillReport(report);
            return report;
        }
    }

    public async Task DrainAsync()
    {
        IsDraining = true;
        if (_chip is { } chip)
        {
            await chip.StoreClockAsync()
                .WaitAsync(TimeSpan.FromSeconds(2))
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        await _power.CancelAsync();
    }

    public void Dispose() => _power.Dispose();

    private async Task EmptyAsync()
    {
        await _power.CancelAsync();
        await _loading;
        if (_chip is not null)
            reporter.Keep(Report());
        _chip = null;
    }

    private async Task LoadAsync(Assignment assignment, CancellationToken power)
    {
        await Task.Yield();
        using var activity = Server.Activities.StartActivity(
            "load chip", ActivityKind.Internal, assignment.TraceParent is "" ? null : assignment.TraceParent);
        activity?.SetTag("flashfarm.chip", assignment.Name);
        try
        {
            var (chip, writer) = await ReadWhenPossibleAsync(assignment, power);
            lock (_lock)
                _chip = new HostedChip(chip, writer, _wanted, reporter, power);
            logger.Hosting(assignment.Name, assignment.Epoch);
        }
        catch (OperationCanceledException)
        {
            return;
        }
        catch (Exception error) when (error is StoredDataException or InvalidDataException or InvalidInputException)
        {
            logger.GaveUp(assignment.Name, error.Message);
            lock (_lock)
                _failure = error.Message;
        }

        reporter.ReportNow();
    }

    private async Task<(Chip, RecordWriter)> ReadWhenPossibleAsync(Assignment assignment, CancellationToken power)
    {
        for (var attempt = 0; ; attempt++)
        {
            try
            {
                return await ReadAsync(assignment, power);
            }
            catch (StoreUnavailableException error)
            {
                if (attempt % 60 == 0)
                    logger.CannotLoadYet(assignment.Name, error.Message);
                await Task.Delay(TimeSpan.FromMilliseconds(500), power);
            }
        }
    }

    private async Task<(Chip, RecordWriter)> ReadAsync(Assignment assignment, CancellationToken power)
    {
        var chip = new Chip(SpecDocument.Read(JsonNode.Parse(assignment.Spec)!));
        var records = new RecordStore(store, assignment.ChipId);
        var writer = await records.ClaimAsync(assignment.Epoch, power);

        // A scratch chip's own records never hold the snapshot's pages.
        var fill = assignment.SnapshotId is not ""
            && (writer.FillId != assignment.FillId || chip.Spec.Storage == StorageMode.Scratch);
        await (fill ? new RecordStore(store, assignment.SnapshotId) : records).ReadAsync(chip.Load, power);
        chip.Reboot();
        if (fill)
            await writer.RewriteAsync(HostedChip.StoredRecordsOf(chip), assignment.FillId, power);
        return (chip, writer);
    }
}
