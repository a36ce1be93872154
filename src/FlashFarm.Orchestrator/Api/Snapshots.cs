using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Orchestrator.Gateway;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Snapshots. Each is a full copy, and so is each chip made from one, so none depends on another.</summary>
internal sealed class Snapshots(OrchestratorOptions options, Store store, Farm farm, Chips chips, ChipRouter router)
{
    private static readonly TimeSpan LongestSave = TimeSpan.FromMinutes(30);

    public async Task<SnapshotEntry> SaveAsync(Caller caller, string chipName, string name, CancellationToken cancel)
    {
        var (chip, instance) = await router.FindAsync(chipName, cancel);
        caller.MustHold(chip.Holder, $"Chip {chip.Name}");

        // The copy counts as trash until it is whole, so a crash on the way leaves nothing behind.
        var id = Ids.New();
        var unfinished = await farm.ChangeAsync(edit =>
        {
            CheckRoomFor(edit.State, caller, name);
            return edit.Put(new TrashEntry(edit.Now + 2 * LongestSave) { Name = id });
        });
        try
        {
            await new RecordStore(store, id).CreateAsync();
            var copy = await new InstanceService.InstanceServiceClient(instance.Channel).CopyChipAsync(
                new CopyChipRequest { ChipId = chip.Id, Epoch = chip.Epoch, SnapshotId = id },
                options.JoinSecret.Headers(),
                DateTime.UtcNow + LongestSave,
                cancel);
            return await farm.ChangeAsync(edit =>
            {
                CheckRoomFor(edit.State, caller, name);
                edit.Remove(unfinished);
                var saved = new SnapshotEntry(id, chip.Part, chip.Spec, chip.Name, caller.Name, copy.SizeBytes, edit.Now)
                {
                    Name = name,
                };
                return edit.Put(saved);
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

    public async Task<ChipEntry> RestoreAsync(Caller caller, string name, string chipName, CancellationToken cancel)
    {
        var restoring = await farm.ChangeAsync(edit =>
        {
            var (chip, snapshot) = (edit.State.Chip(chipName), edit.State.Snapshot(name));
            caller.MustHold(chip.Holder, $"Chip {chip.Name}");
            var (own, saved) = (Lookup.ReadSpec(chip.Spec), Lookup.ReadSpec(snapshot.Spec));
            if (!JsonNode.DeepEquals(PartDocument.Write(own.Part!), PartDocument.Write(saved.Part!)))
            {
                throw new InvalidInputException(
                    $"Snapshot {snapshot.Name} is of a {snapshot.Part}, and chip {chip.Name} is of another part or definition. "
                    + $"Make a chip from it instead, with from={snapshot.Name}.");
            }

            var spec = (own with { Seed = null, BadBlocks = null, Wear = null, Faults = null, From = snapshot.Name })
                .Resolve(ChipClock.Realtime, drawnSeed: 0, saved);
            return edit.Put(chip with
            {
                Spec = spec.Json(),
                Fill = new Fill(Ids.New(), snapshot.Id),
                Problem = null,
                Epoch = edit.Version,
                Revision = edit.Version,
            });
        });
        return await chips.WaitUntilReadyAsync(restoring, cancel)
            ?? throw Refusal.NotFound($"Chip {restoring.Name} was deleted while it was being restored.");
    }

    public Task DeleteAsync(Caller caller, string name) => farm.ChangeAsync(edit =>
    {
        var snapshot = edit.State.Snapshot(name);
        caller.MustHold(snapshot.Owner, $"Snapshot {snapshot.Name}");
        edit.Remove(snapshot);
        edit.Put(new TrashEntry(edit.Now) { Name = snapshot.Id });
    });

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
