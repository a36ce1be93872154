namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// The rules for who gets what, as changes to the registry. No I/O: instances learn the outcome from <see cref="Links"/>.
/// </summary>
internal static class Scheduler
{
    /// <summary>Hands out free instances and free chips, in the order they were asked for.</summary>
    public static void Run(FarmEdit edit)
    {
        var homeless = Homeless(edit.State).OrderBy(chip => chip.IsNew).ThenBy(chip => chip.Request.Ticket).ToList();
        if (homeless.Count > 0)
        {
            // The oldest instances first: they are warm, and the spare ones left over can be stopped.
            var vacant = edit.State.FreeInstances().OrderBy(instance => instance.Joined).ToList();
            foreach (var (chip, instance) in homeless.Zip(vacant))
                edit.Put(chip with { InstanceId = instance.Name, Epoch = edit.Version, Revision = edit.Version });
        }

        foreach (var waiter in edit.State.All<WaiterEntry>().OrderBy(waiter => waiter.Request.Ticket).ToList())
        {
            var free = Candidates(edit.State, waiter).Where(chip => chip is { Lease: null, IsNew: false, InstanceId: not null });
            if (free.MinBy(chip => chip.Revision) is not { } chip)
                continue;
            var lease = new LeaseEntry(waiter.Name, waiter.Request, waiter.Ttl, edit.Now + waiter.Ttl, Fresh: false);
            edit.Put(chip with { Lease = lease, Revision = edit.Version });
            edit.Remove(waiter);
        }
    }

    public static IEnumerable<ChipEntry> Homeless(FarmState state) =>
        state.All<ChipEntry>().Where(chip => chip.InstanceId is null && chip.Problem is null);

    /// <summary>
    /// The chips a waiter may have once they are free. Another user's chip is not among them: a lease lets you erase it.
    /// </summary>
    public static IEnumerable<ChipEntry> Candidates(FarmState state, WaiterEntry waiter) => state.All<ChipEntry>().Where(chip =>
        chip is { Problem: null, Lease: not { Fresh: true } }
        && (chip.Request.ByAdmin || waiter.Request.ByAdmin || chip.Request.Caller == waiter.Request.Caller)
        && (waiter.Part is null || waiter.Part.Equals(chip.Part, StringComparison.OrdinalIgnoreCase))
        && waiter.Labels.All(label => chip.Labels.GetValueOrDefault(label.Key) == label.Value));

    /// <summary>Records that a chip's instance has carried out its assignment, or has failed to.</summary>
    public static void Acknowledge(FarmEdit edit, ChipEntry chip, string failure)
    {
        if (failure.Length > 0)
        {
            edit.Put(chip with { InstanceId = null, Problem = failure, Fill = null });
            return;
        }

        // The holder cannot renew before it has been told of the lease, so the wait until now does not count.
        var lease = chip.Lease is { } held ? held with { Expires = edit.Now + held.Ttl } : null;
        edit.Put(chip with { AppliedRevision = chip.Revision, Fill = null, Lease = lease });
    }

    /// <summary>Forgets an instance, and returns the chip that it had.</summary>
    public static ChipEntry? Evict(FarmEdit edit, string instanceId)
    {
        if (edit.State.Find<InstanceEntry>(instanceId) is not { } instance)
            return null;
        var chip = edit.State.ChipOn(instanceId);
        edit.Remove(instance);
        if (chip is null)
            return null;
        var lost = chip is { Scratch: true, IsNew: false, Fill: null };
        return edit.Put(chip with
        {
            InstanceId = null,
            Problem = lost ? "It was a scratch chip, and the instance that held its pages is gone." : null,
        });
    }

    public static void EndLease(FarmEdit edit, ChipEntry chip)
    {
        if (chip.Lease is { Fresh: true })
            Delete(edit, chip);
        else
            edit.Put(chip with { Lease = null, Revision = edit.Version });
    }

    public static void Delete(FarmEdit edit, ChipEntry chip)
    {
        edit.Remove(chip);
        edit.Put(new TrashEntry(edit.Now) { Name = chip.Id });
    }
}
