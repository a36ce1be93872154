namespace FlashDevice.Service;

/// <summary>
/// Stores an image from a copy of the chip, and only then applies it, so one that cannot be stored changes nothing.
/// Create it under the chip's lock, and let nothing else run on the chip until it has ended.
/// </summary>
internal sealed class StoredImport(ImageImport import, Chip chip, Lock chipLock, ChipStorer storer)
{
    private readonly ImagePlacement _trial = import.Place(chip.ForkAfterPowerCut());

    /// <summary>Returns how many blocks the image covers.</summary>
    public async Task<int> RunAsync(CancellationToken cancel)
    {
        MemoryGuard.Check(import.IsShelved ? (long)_trial.AddedPages * chip.Part.RawPageSize : 0);
        await storer.ReplaceAsync(ChipStorer.Lasting(_trial.Outcome(), chip.Spec), cancel);
        try
        {
            return Apply();
        }
        catch (Exception error)
        {
            throw storer.Fail(new StoredDataException($"An import was stored, and then could not be loaded. {error.Message}"));
        }
    }

    /// <summary>The cells' changes are forgotten: they are stored already, and listing them would copy the image again.</summary>
    private int Apply()
    {
        ImagePlacement placement;
        lock (chipLock)
        {
            placement = import.Place(chip);
            chip.ForgetCellChanges();
        }

        // The new pages take the old ones' memory. Nothing else runs on the chip yet, so reports need not wait for them.
        if (import.IsShelved)
            GC.Collect();
        placement.Fill();
        lock (chipLock)
        {
            var blocks = placement.End();
            chip.ForgetCellChanges();
            return blocks;
        }
    }
}
