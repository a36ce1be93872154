using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// The farm's part in putting the registry right after Redis has gone back. The registry joins its own copy with the stored one.
/// This adds what only devices remember, settles what two histories disagree on, and says what happened.
/// </summary>
internal sealed class Mender(Store store, ILogger<Mender> logger)
{
    public void Attend(Registry registry)
    {
        registry.Repair = Repair;
        registry.Mended += Tell;
    }

    /// <summary>Takes from a joining device the changes that the registry has lost. Returns how many chips it changed.</summary>
    public static int Recall(FarmEdit edit, DeviceEntry device, IEnumerable<Memories> memories)
    {
        var (state, count) = (edit.State, 0);
        foreach (var deletion in memories.SelectMany(some => some.Deletions).Where(deletion => !state.Includes(deletion.Version)))
        {
            if (edit.State.Find<ChipEntry>(deletion.Name) is not { } chip || chip.Id != deletion.ChipId)
                continue;
            Scheduler.Delete(edit, chip);
            count++;
        }

        foreach (var held in memories.SelectMany(some => some.Assignments).Where(held => !state.Includes(held.Revision)))
            count += TryAdopt(edit, device, held) ? 1 : 0;
        if (count > 0)
            SettlePlaces(edit);
        return count;
    }

    public void TellOfRecall(DeviceEntry device, int chips)
    {
        if (chips > 0)
            logger.Recalled(store.Name, chips, device.Url);
    }

    private static bool TryAdopt(FarmEdit edit, DeviceEntry device, Assignment held)
    {
        if (held.Entry.IsEmpty || FarmState.Decode<ChipEntry>(held.Name, held.Entry.ToByteArray()) is not { } chip
            || chip.DeviceId != device.Name || chip.Slot >= device.Instances || edit.State.Find<TrashEntry>(chip.Id) is not null)
        {
            return false;
        }

        // Its entry may have a later word than the device has heard, or have been deleted since it was made.
        var namesake = edit.State.Find<ChipEntry>(chip.Name);
        if (namesake?.Id == chip.Id ? namesake.Revision >= chip.Revision : edit.State.Includes(chip.Made))
            return false;
        chip = chip with
        {
            Spec = held.Spec,
            Made = chip.Made == 0 && namesake?.Id != chip.Id ? chip.Revision : chip.Made,
            Revision = edit.Version,

            // It was ready, as far as anybody knows, so it must not be taken for a request that was abandoned.
            AppliedRevision = chip.Revision,
            Lease = chip.Lease is { } lease ? lease with { Expires = edit.Now + lease.Ttl } : null,
        };
        if (namesake is not null && namesake.Id != chip.Id)
        {
            // A name is free only once its chip is deleted. So either that one was, or this one was forgotten.
            if (namesake.Made < chip.Made)
                Scheduler.Delete(edit, namesake);
            else
                chip = chip.WithoutInstance() with { Name = Merge.NameApart(chip.Name, chip.Id) };
        }

        edit.Put(chip);
        return true;
    }

    private static void Repair(FarmEdit edit, bool onPurpose)
    {
        // What instances have in memory is newer than the backup, so each must join again and load its chip afresh.
        if (onPurpose)
        {
            edit.State.All<DeviceEntry>().ToList().ForEach(edit.Remove);
            foreach (var chip in edit.State.All<ChipEntry>())
            {
                var lease = chip.Lease is { } held ? held with { Expires = edit.Now + held.Ttl } : null;
                edit.Put(chip with { TakenBack = edit.Version, Lease = lease });
            }
        }

        SettlePlaces(edit);
        Scheduler.Run(edit);
    }

    /// <summary>Leaves each instance with one chip, the one that it was given last.</summary>
    private static void SettlePlaces(FarmEdit edit)
    {
        var places = edit.State.All<ChipEntry>().Where(chip => chip.DeviceId is not null)
            .GroupBy(chip => (chip.DeviceId, chip.Slot));
        foreach (var place in places)
        {
            var room = edit.State.Find<DeviceEntry>(place.Key.DeviceId) is null ? 0 : 1;
            foreach (var chip in place.OrderByDescending(chip => chip.Epoch).Skip(room))
                edit.Put(chip.WithoutInstance());
        }
    }

    private void Tell(Mending mending)
    {
        static int Lacks(FarmState copy, FarmState other) => other.Entries.Count(entry =>
            entry is ChipEntry or SnapshotEntry or ProfileEntry && copy.Namesake(entry)?.Made != entry.Made);

        var (found, known, now, onPurpose) = mending;
        if (onPurpose)
            logger.BackupRestored(store.Name, now.All<ChipEntry>().Count());
        else
            logger.WentBack(store.Name, found.Version, known.Version, Lacks(found, now), Lacks(now, found));
    }
}
