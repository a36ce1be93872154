using FlashFarm.V1;
using Google.Protobuf;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>One device process's join stream: what each of its instances was last offered, and what it last said.</summary>
/// <param name="device">The process.</param>
/// <param name="storedWrites">Only where the store can go back. Then the process is also given what to remember.</param>
internal sealed class Link(DeviceEntry device, StoredWrites? storedWrites)
{
    private readonly Lock _lock = new();
    private readonly Slot[] _slots = new Slot[device.Instances];

    // Only an instance's latest assignment matters.
    private Dictionary<int, Assignment> _unsent = [];
    private List<Deletion> _deletions = [];
    private TaskCompletionSource _offered = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private IReadOnlyDictionary<string, ChipEntry>? _compared;
    private List<InstanceReport> _unacknowledged = [];
    private bool _closed;

    public DeviceEntry Device => device;

    /// <summary>Whether a report settles a chip's assignment, and the registry does not show that yet.</summary>
    public static bool Settles(InstanceReport report, ChipEntry chip) =>
        (chip.Id, chip.Revision, chip.Slot) == (report.ChipId, report.Revision, report.Slot)
        && (!chip.IsReady || report.Failure.Length > 0);

    public bool HasSlotOf(InstanceReport report) => report.Slot >= 0 && report.Slot < _slots.Length;

    /// <summary>The part of the chip that an instance has, or has just had: its last report comes after it is let go.</summary>
    public string? PartIn(int slot) => _slots[slot].Part;

    /// <summary>
    /// Offers each instance what the registry says it should have, and returns the reports that the registry lacks.
    /// </summary>
    public List<InstanceReport> Compare(FarmState state)
    {
        var chips = state.Chips.On(device.Name);
        lock (_lock)
        {
            if (ReferenceEquals(chips, _compared))
                return _unacknowledged;
            var bySlot = new ChipEntry?[_slots.Length];
            foreach (var chip in chips.Values)
                bySlot[chip.Slot] = chip;
            (_compared, _unacknowledged) = (chips, []);
            for (var slot = 0; slot < bySlot.Length; slot++)
            {
                if (storedWrites is not null && _slots[slot].Chip is { } had && IsDeleted(had, state))
                    _deletions.Add(new() { ChipId = had.Id, Name = had.Name, Version = state.Version });
                Offer(slot, bySlot[slot]);
                if (bySlot[slot] is { } chip && _slots[slot].Report is { } report && Settles(report, chip))
                    _unacknowledged.Add(report);
            }

            return _unacknowledged;
        }
    }

    /// <summary>Keeps a report, and says whether it is one that the registry lacks.</summary>
    public bool Hear(InstanceReport report)
    {
        lock (_lock)
        {
            ref var slot = ref _slots[report.Slot];
            slot.Report = report;
            if (slot.Chip is not { } chip || chip.Id != report.ChipId)
                return false;
            slot.Part = chip.Part;
            if (!Settles(report, chip))
                return false;
            _unacknowledged = [.. _unacknowledged, report];
            return true;
        }
    }

    /// <summary>The assignments to send: none if there were none in time, and null once the link is closed.</summary>
    public async Task<ICollection<Assignment>?> TakeAssignmentsAsync(TimeSpan patience, CancellationToken cancel)
    {
        await _offered.Task.WaitAsync(patience, cancel).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        lock (_lock)
        {
            var taken = _unsent.Values;
            (_unsent, _offered) = ([], new(TaskCreationOptions.RunContinuationsAsynchronously));
            return _closed || cancel.IsCancellationRequested ? null : taken;
        }
    }

    public List<Deletion> TakeDeletions()
    {
        lock (_lock)
            return Interlocked.Exchange(ref _deletions, []);
    }

    public void Close()
    {
        lock (_lock)
        {
            _closed = true;
            _offered.TrySetResult();
        }
    }

    private static bool IsDeleted(ChipEntry chip, FarmState state) =>
        state.Find<ChipEntry>(chip.Name)?.Id != chip.Id && state.Find<ChipEntry>(Merge.NameApart(chip.Name, chip.Id)) is null;

    private Assignment AssignmentOf(ChipEntry chip) => new()
    {
        Slot = chip.Slot,
        ChipId = chip.Id,
        Name = chip.Name,
        Spec = chip.Spec,
        Epoch = chip.Epoch,
        Revision = chip.Revision,
        Holder = chip.Holder,
        LeaseId = chip.Lease?.Id ?? "",
        SnapshotId = chip.Fill?.SnapshotId ?? "",
        FillId = chip.Fill?.Id ?? "",
        TraceParent = chip.IsNew ? chip.Request.TraceParent ?? "" : "",
        Entry = storedWrites is null ? ByteString.Empty : ByteString.CopyFrom(FarmState.Encode(chip with { Spec = "" })),
        IsNew = chip.IsNew,
        Stored = storedWrites?.Of(chip),
    };

    private void Offer(int number, ChipEntry? chip)
    {
        ref var slot = ref _slots[number];
        var isNews = !slot.WasOffered || (slot.Chip?.Id, slot.Chip?.Revision) != (chip?.Id, chip?.Revision);
        (slot.WasOffered, slot.Chip) = (true, chip);
        if (!isNews)
            return;
        _unsent[number] = chip is null ? new() { Slot = number } : AssignmentOf(chip);
        _offered.TrySetResult();
    }

    private record struct Slot(bool WasOffered, ChipEntry? Chip, InstanceReport? Report, string? Part);
}
