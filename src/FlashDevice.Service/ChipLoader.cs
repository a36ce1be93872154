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
            catch (StoreUnavailableException error)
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

    private static async Task<(Chip, RecordWriter)> ReadAsync(Store store, Assignment assignment, CancellationToken power)
    {
        var chip = new Chip(SpecDocument.Parse(assignment.Spec));
        var records = store.Records(assignment.ChipId);
        var writer = await records.ClaimAsync(assignment.Epoch, chip.Spec, power);
        try
        {
            // A scratch chip's own records never hold the snapshot's pages.
            var fill = assignment.SnapshotId is not ""
                && (writer.FillId != assignment.FillId || chip.Spec.Storage == StorageMode.Scratch);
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
            chip.Reboot();
            if (fill)
                await writer.RewriteAsync(ChipStorer.Lasting(chip.AllRecords(), chip.Spec), assignment.FillId, power);
            return (chip, writer);
        }
        catch
        {
            await writer.DisposeAsync();
            throw;
        }
    }
}
