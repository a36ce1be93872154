using FlashDevice.Core;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.Orchestrator.Gateway;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Snapshots. Each is a full copy, and so is each chip made from one, so none depends on another.</summary>
internal sealed class Snapshots(OrchestratorOptions options, Store store, Farm farm, Chips chips, ChipRouter router)
{
    public static readonly TimeSpan LongestSave = TimeSpan.FromMinutes(30);
    private static readonly TimeSpan TemporaryLife = TimeSpan.FromDays(1);

    /// <summary>Resolves a spec. A temporary snapshot's name is left out of it, since it will soon mean nothing.</summary>
    public static ChipSpec SpecFrom(SnapshotEntry? snapshot, ChipSpec asked, ulong drawnSeed)
    {
        var spec = asked.Resolve(ChipClock.Realtime, drawnSeed, snapshot is null ? null : SpecDocument.Parse(snapshot.Spec));
        return snapshot?.Expires is null ? spec : spec with { From = null };
    }

    public async Task<SnapshotEntry> SaveAsync(Claimant claimant, SaveSnapshotRequest request, CancellationToken cancel)
    {
        var (chip, device) = await router.FindAsync(request.Chip, cancel);
        claimant.MustHold(chip);
        var spec = SpecDocument.Parse(chip.Spec);
        return await AddAsync(claimant.Caller, request.Name, request.Temporary, spec, chip.Name, async id =>
        {
            var copy = await new InstanceService.InstanceServiceClient(device.Channel).CopyChipAsync(
                new CopyChipRequest { ChipId = chip.Id, Epoch = chip.Epoch, Slot = chip.Slot, SnapshotId = id },
                options.JoinSecret.Headers(),
                DateTime.UtcNow + LongestSave,
                cancel);
            return copy.SizeBytes;
        });
    }

    /// <summary>Adds a snapshot whose records <paramref name="fill"/> writes under the id it is given.</summary>
    public async Task<SnapshotEntry> AddAsync(
        Caller caller, string name, bool temporary, ChipSpec spec, string chipName, Func<string, Task<long>> fill)
    {
        var id = Ids.New();
        if (temporary)
            name = name is "" ? $"temporary-{id}" : throw new InvalidInputException("A temporary snapshot takes no name.");

        // The copy counts as trash until it is whole, so a crash on the way leaves nothing behind.
        var unfinished = await farm.ChangeAsync(edit =>
        {
            CheckRoomFor(edit.State, caller, name);
            return edit.Put(new TrashEntry(edit.Now + 2 * LongestSave) { Name = id });
        });
        try
        {
            await store.Records(id).CreateAsync(spec);
            var size = await fill(id);
            return await farm.ChangeAsync(edit =>
            {
                CheckRoomFor(edit.State, caller, name);
                edit.Remove(unfinished);
                var (part, text) = (spec.Part!.Name, SpecDocument.Text(spec));
                return edit.Put(new SnapshotEntry(id, part, text, chipName, caller.Name, size, edit.Now)
                {
                    Name = name,
                    Expires = temporary ? edit.Now + TemporaryLife : null,
                });
            });
        }
        catch (Exception)
        {
            await farm.ChangeAsync(edit =>
            {
                if (edit.State.Find<TrashEntry>(id) is not null)
                    edit.Put(unfinished with { Due = edit.Now });
            });
            throw;
        }
    }

    public async Task<ChipEntry> RestoreAsync(Claimant claimant, string name, string chipName, CancellationToken cancel)
    {
        var before = await farm.Registry.ReadAsync();
        var (target, snapshot) = (before.Chip(chipName), before.WholeSnapshot(name));
        var spec = RestoredSpec(claimant, target, snapshot);

        // A damaged snapshot must not cost the chip its contents, and a lost chip may have no records left to replace.
        await store.Records(snapshot.Id).VerifyAsync();
        if (target.Problem is not null)
            await store.Records(target.Id).CreateAsync(spec);

        var restoring = await farm.ChangeAsync(edit =>
        {
            var chip = edit.State.Chip(chipName);
            edit.State.MustStillHave(snapshot);
            return edit.Put(chip with
            {
                Spec = SpecDocument.Text(RestoredSpec(claimant, chip, snapshot)),
                Fill = new Fill(Ids.New(), snapshot.Id) { FormerSpec = chip is { Problem: null, Fill: null } ? chip.Spec : null },
                Problem = null,
                Epoch = edit.Version,
                Revision = edit.Version,
            });
        });
        var restored = await chips.WaitUntilReadyAsync(restoring, cancel)
            ?? throw Refusal.NotFound($"Chip {restoring.Name} was deleted while it was being restored.");
        return restored.RefusedFill is { } refusal && refusal.FillId == restoring.Fill!.Id
            ? throw Refusal.Unavailable($"{refusal.Reason} Chip {restored.Name} keeps its contents.")
            : restored;
    }

    public Task DeleteAsync(Caller caller, string name) => farm.ChangeAsync(edit =>
    {
        var snapshot = edit.State.Snapshot(name);
        caller.MustHold(snapshot.Owner, $"Snapshot {snapshot.Name}");
        Scheduler.Delete(edit, snapshot);
    });

    private static ChipSpec RestoredSpec(Claimant claimant, ChipEntry chip, SnapshotEntry snapshot)
    {
        claimant.MustHold(chip);
        var own = SpecDocument.Parse(chip.Spec);
        var (what, from) = snapshot.Expires is null ? ($"Snapshot {snapshot.Name}", snapshot.Name) : ("The saved chip", "FILE");
        if (!own.Part!.IsSameAs(SpecDocument.Parse(snapshot.Spec).Part!))
        {
            throw new InvalidInputException(
                $"{what} is of a {snapshot.Part}, and chip {chip.Name} is of another part or definition. "
                + $"Make a chip from it instead, with from={from}.");
        }

        var restored = SpecFrom(snapshot, own.WithoutSilicon() with { From = snapshot.Name }, drawnSeed: 0);
        if (claimant.Caller.IsAdmin || claimant.Caller.Name == chip.Request.Caller)
            return restored;

        // A borrowed chip goes back to its pool as the chip that it was.
        return SpecDocument.Text(restored with { From = own.From }) == SpecDocument.Text(own)
            ? own
            : throw Refusal.Denied(
                $"{what} has another seed, bad blocks, wear or faults than chip {chip.Name}, which you have borrowed from "
                + $"{chip.Request.Caller}. Lease a fresh chip instead, with from={from}.");
    }

    private static void CheckRoomFor(FarmState state, Caller caller, string name)
    {
        if (state.Find<SnapshotEntry>(Names.Check(name, "snapshot")) is { } other)
        {
            throw Refusal.Taken(
                $"There is already a snapshot {other.Name}, saved by {other.Owner}. Choose another name, or delete it.");
        }

        Limits.CheckStored(caller, state.All<SnapshotEntry>().Select(snapshot => snapshot.Owner), "snapshots");
    }
}
