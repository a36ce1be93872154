using FlashDevice.Core;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>Looks after stored records that no instance has: checks them at a start, and deletes the trash.</summary>
internal sealed class Janitor(Store store, Farm farm, ILogger<Janitor> logger) : BackgroundService
{
    private const int DeletesAtOnce = 8;
    private const long LargeSnapshotBytes = 32 << 20;

    // Long enough for a copy to be made, and for a download of the original to end.
    private static readonly TimeSpan CopyTime = TimeSpan.FromHours(1);
    private static readonly TimeSpan DownloadTime = TimeSpan.FromMinutes(5);

    protected override Task ExecuteAsync(CancellationToken stoppingToken) =>
        Task.WhenAll(CheckAsync(stoppingToken), KeepEmptyingTrashAsync(stoppingToken));

    private static async Task<bool> WorksAsync(Func<Task> work)
    {
        try
        {
            await work();
            return true;
        }
        catch (StoreException)
        {
            return false;
        }
    }

    private static void Revive(FarmEdit edit, ChipEntry lost)
    {
        if (edit.State.Find<ChipEntry>(lost.Name) == lost)
            edit.Put(lost with { Problem = null });
    }

    /// <summary>Gives a chip whose file was put back another try, and tells of a damaged snapshot before it is needed.</summary>
    private async Task CheckAsync(CancellationToken stop)
    {
        var state = farm.Registry.Current;
        static bool LostItsFile(ChipEntry chip) =>
            !chip.Scratch && chip.Problem?.Contains(chip.Id, StringComparison.Ordinal) == true;
        foreach (var lost in state.All<ChipEntry>().Where(LostItsFile))
        {
            if (await WorksAsync(store.Records(lost.Id).VerifyAsync))
                await WorksAsync(() => farm.ChangeAsync(edit => Revive(edit, lost)));
        }

        foreach (var snapshot in state.All<SnapshotEntry>().TakeWhile(_ => !stop.IsCancellationRequested))
        {
            try
            {
                await store.Records(snapshot.Id).VerifyAsync();
                if (snapshot.Size > LargeSnapshotBytes && await store.Records(snapshot.Id).NeedsNewLayoutAsync())
                    await CopyToNewLayoutAsync(snapshot, stop);
            }
            catch (StoreException error)
            {
                if (error is StoredDataException && farm.Registry.Current.Find<SnapshotEntry>(snapshot.Name) == snapshot)
                    logger.SnapshotDamaged(snapshot.Name, error.Message);
            }
        }
    }

    /// <summary>Under a new id, since others may be reading. If the store has no room, the next start tries again.</summary>
    private async Task CopyToNewLayoutAsync(SnapshotEntry snapshot, CancellationToken stop)
    {
        var (id, spec) = (Ids.New(), SpecDocument.Parse(snapshot.Spec));
        var unfinished = await farm.ChangeAsync(edit => edit.Put(new TrashEntry(edit.Now + CopyTime) { Name = id }));
        var isWhole = await WorksAsync(async () =>
        {
            await store.Records(id).CreateAsync(spec);
            await using var writer = await store.Records(id).ClaimAsync(epoch: 0, spec, stop);
            await writer.RewriteAsync(store.Records(snapshot.Id).ReadAsync(stop), newFillId: null, stop);
        });
        await farm.ChangeAsync(edit =>
        {
            if (!isWhole || edit.State.Find<SnapshotEntry>(snapshot.Name) != snapshot)
            {
                edit.Put(unfinished with { Due = edit.Now });
                return;
            }

            edit.Remove(unfinished);
            edit.Put(snapshot with { Id = id, Made = edit.Version });
            edit.Put(new TrashEntry(edit.Now + DownloadTime) { Name = snapshot.Id });
        });
    }

    private async Task<bool> TryDeleteAsync(TrashEntry trash)
    {
        var isDeleted = false;
        Task<bool> IsStillTrashAsync() => farm.Registry.UpdateAsync(edit => edit.State.Find<TrashEntry>(trash.Name) is not null);
        await WorksAsync(
            async () => isDeleted = await store.Records(trash.Name).TryDeleteTrashAsync(trash.Made, IsStillTrashAsync));
        return isDeleted;
    }

    private async Task KeepEmptyingTrashAsync(CancellationToken stop)
    {
        using var timer = new PeriodicTimer(Stalls.Tick);
        while (await timer.WaitForNextTickAsync(stop))
        {
            // A deleted snapshot stays until the chips being made from it have their copies.
            var state = farm.Registry.Current;
            var due = state.All<TrashEntry>()
                .Where(trash => trash.Due <= farm.Time.GetUtcNow() && !state.Chips.AnyFillsFrom(trash.Name));

            // What fails is tried again, and the reconciler reports a store that is away.
            List<TrashEntry> emptied = [];
            foreach (var some in due.Chunk(DeletesAtOnce).TakeWhile(_ => !stop.IsCancellationRequested))
            {
                var worked = await Task.WhenAll(some.Select(TryDeleteAsync));
                emptied.AddRange(some.Where((_, index) => worked[index]));
            }

            if (emptied.Count > 0)
                await WorksAsync(() => farm.ChangeAsync(edit => emptied.ForEach(edit.Remove)));
        }
    }
}
