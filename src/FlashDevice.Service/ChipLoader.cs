using FlashFarm.V1;

namespace FlashDevice.Service;

/// <summary>Brings an assigned chip out of the store.</summary>
internal static class ChipLoader
{
    private static readonly TimeSpan MemoryDelay = TimeSpan.FromSeconds(15);

    /// <summary>
    /// Waits out a store that is away. A lack of memory is waited out too, unless a request is waiting to hear.
    /// </summary>
    public static async Task<(Chip, RecordWriter)> LoadAsync(
        Store store, Assignment assignment, ChipStatus status, CancellationToken power)
    {
        for (var attempt = 0; ; attempt++)
        {
            try
            {
                power.ThrowIfCancellationRequested();
                return await ReadAsync(store, assignment, power);
            }
            catch (StoreUnavailableException error) when (error is not StoreFullException || !IsRefusable(assignment))
            {
                // The first failure is usually the chip's last instance letting go.
                if (attempt >= 5)
                    status.CannotLoadYet(error);
                await Task.Delay(RecordWriter.RetryDelay, power);
            }
            catch (OutOfMemoryException error) when (assignment.SnapshotId is "")
            {
                status.CannotLoadYet(error);
                await Task.Delay(MemoryDelay, power);
            }
        }
    }

    /// <summary>A filling that does not fit can be called off, but not a scratch chip's: its pages are gone by now.</summary>
    private static bool IsRefusable(Assignment assignment) =>
        assignment.SnapshotId is not "" && SpecDocument.Parse(assignment.Spec).Storage == StorageMode.Durable;

    /// <summary>The older layout works as well, so a store that is full or away is no reason to keep the chip waiting.</summary>
    private static async Task TryUpgradeAsync(RecordWriter writer, Chip chip, CancellationToken power)
    {
        try
        {
            await writer.RewriteAsync(ChipStorer.Lasting(chip.AllRecords(), chip.Spec), newFillId: null, power);
        }
        catch (StoreUnavailableException error) when (error is not StoreBehindException)
        {
        }
    }

    private static async Task<(Chip, RecordWriter)> ReadAsync(Store store, Assignment assignment, CancellationToken power)
    {
        var chip = new Chip(SpecDocument.Parse(assignment.Spec));
        var records = store.Records(assignment.ChipId);
        if (assignment.IsNew)
            await records.CreateIfLostAsync(assignment.Name, assignment.Epoch, chip.Spec);
        var writer = await records.ClaimAsync(assignment.Epoch, chip.Spec, power);
        try
        {
            // A scratch chip's own records never hold the snapshot's pages.
            var fill = assignment.SnapshotId is not ""
                && (writer.FillId != assignment.FillId || chip.Spec.Storage == StorageMode.Scratch);
            if (!fill && assignment.Stored is { } reported && writer.Stored.IsBefore(new(reported.Epoch, reported.Write)))
                throw StoredDataException.WentBack(store);
            var count = 0;
            await foreach (var piece in (fill ? store.Records(assignment.SnapshotId) : records).ReadAsync(power))
            {
                MemoryGuard.Check();
                foreach (var record in piece)
                    chip.Load(record);
                count += piece.Count;
            }

            // Even a blank chip's snapshot has its clock.
            if (fill && count == 0)
                throw new StoredDataException($"Its snapshot is empty: {store.Name} has lost the records.");

            // If the store went back meanwhile, the records are of two times.
            if (store.CanGoBack)
                await writer.CheckAsync();
            chip.Reboot();
            if (fill)
                await writer.RewriteAsync(ChipStorer.Lasting(chip.AllRecords(), chip.Spec), assignment.FillId, power);
            else if (writer.IsOutdated)
                await TryUpgradeAsync(writer, chip, power);
            return (chip, writer);
        }
        catch
        {
            await writer.DisposeAsync();
            throw;
        }
    }
}
