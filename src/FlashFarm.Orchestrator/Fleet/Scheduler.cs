using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// The rules for who gets what, as changes to the registry. No I/O: instances learn the outcome from <see cref="Links"/>.
/// </summary>
internal static class Scheduler
{
    /// <summary>Hands out free instances and free chips, in the order they were asked for.</summary>
    public static void Run(FarmEdit edit)
    {
        List<ChipEntry> homeless = [.. edit.State.Chips.Homeless.OrderBy(chip => chip.IsNew).ThenBy(chip => chip.Request.Ticket)];
        if (homeless.Count > 0)
        {
            // A chip that has lost its instance takes the newest: in a rolling update, the older ones are next to go.
            Place(edit, homeless.Where(chip => !chip.IsNew), devices => devices.OrderByDescending(device => device.Joined));

            // A new chip takes a process of its own if it can, and the oldest: it is warm, and the spare ones can be stopped.
            Place(
                edit,
                homeless.Where(chip => chip.IsNew),
                devices => devices.OrderBy(device => device.Instances).ThenBy(device => device.Joined));
        }

        foreach (var waiter in edit.State.All<WaiterEntry>().OrderBy(waiter => waiter.Request.Ticket).ToList())
        {
            var free = Candidates(edit.State, waiter).Where(chip => chip is { Lease: null, IsNew: false, DeviceId: not null });
            if (free.MinBy(chip => chip.Revision) is not { } chip)
                continue;
            var lease = new LeaseEntry(waiter.Name, waiter.Request, waiter.Ttl, edit.Now + waiter.Ttl, Fresh: false);
            edit.Put(chip with { Lease = lease, Revision = edit.Version });
            edit.Remove(waiter);
        }
    }

    /// <summary>
    /// The chips a waiter may have once they are free. Another user's chip is not among them: a lease lets you erase it.
    /// </summary>
    public static IEnumerable<ChipEntry> Candidates(FarmState state, WaiterEntry waiter) => state.Chips.Lasting.Where(chip =>
        chip.Problem is null
        && (chip.Request.ByAdmin || waiter.Request.ByAdmin || chip.Request.Caller == waiter.Request.Caller)
        && (waiter.Part is null || waiter.Part.Equals(chip.Part, StringComparison.OrdinalIgnoreCase))
        && waiter.Labels.All(label => chip.Labels.GetValueOrDefault(label.Key) == label.Value));

    /// <summary>Records that a chip's instance has carried out its assignment, or has failed to.</summary>
    public static ChipEntry Acknowledge(FarmEdit edit, ChipEntry chip, InstanceReport report)
    {
        if (report.FillRefused && chip.Fill is { FormerSpec: { } spec } fill)
        {
            var unfilled = chip with { Spec = spec, Fill = null, RefusedFill = new(fill.Id, report.Failure) };
            return edit.Put(unfilled with { Epoch = edit.Version, Revision = edit.Version });
        }

        if (report.Failure.Length > 0)
            return edit.Put(chip with { DeviceId = null, Slot = 0, Problem = report.Failure, Fill = null });

        // The holder cannot renew before it has been told of the lease, so the wait until now does not count.
        var lease = chip.Lease is { } held ? held with { Expires = edit.Now + held.Ttl } : null;
        return edit.Put(chip with { AppliedRevision = chip.Revision, Fill = null, Lease = lease });
    }

    /// <summary>Forgets a device process, and returns the chips that it had.</summary>
    public static List<ChipEntry> Evict(FarmEdit edit, string deviceId)
    {
        if (edit.State.Find<DeviceEntry>(deviceId) is not { } device)
            return [];
        edit.Remove(device);
        return [.. edit.State.Chips.On(deviceId).Values.Select(chip => edit.Put(chip.WithoutInstance()))];
    }

    public static void EndLease(FarmEdit edit, ChipEntry chip)
    {
        if (chip.Lease is { Fresh: true })
            Delete(edit, chip);
        else
            edit.Put(chip with { Lease = null, Revision = edit.Version });
    }

    public static void Delete(FarmEdit edit, ChipEntry chip) => Trash(edit, chip, chip.Id);

    public static void Delete(FarmEdit edit, SnapshotEntry snapshot) => Trash(edit, snapshot, snapshot.Id);

    private static void Trash(FarmEdit edit, Entry entry, string recordsId)
    {
        edit.Remove(entry);
        edit.Put(new TrashEntry(edit.Now) { Name = recordsId });
    }

    private static void Place(
        FarmEdit edit, IEnumerable<ChipEntry> chips, Func<IEnumerable<DeviceEntry>, IEnumerable<DeviceEntry>> inOrder)
    {
        var state = edit.State;
        var vacant = inOrder(state.All<DeviceEntry>().Where(device => state.FreeInstancesOf(device) > 0)).SelectMany(device =>
            Enumerable.Range(0, device.Instances)
                .Except(state.Chips.On(device.Name).Values.Select(chip => chip.Slot))
                .Select(slot => new InstanceKey(device.Name, slot)));
        foreach (var (chip, place) in chips.Zip(vacant))
            edit.Put(chip with { DeviceId = place.DeviceId, Slot = place.Slot, Epoch = edit.Version, Revision = edit.Version });
    }
}
