namespace FlashDevice.Service;

/// <summary>An idle process never collects by itself, and would keep its garbage, or a whole departed chip, for ever.</summary>
internal sealed class IdleMemory
{
    private const long WorthCollecting = 2 << 20;

    // Compacting more than this would hold up a driver's next batch noticeably.
    private const long QuickHeap = 32 << 20;

    private long _allocated;
    private long _epochs;

    /// <summary>Gives memory back to the system, if anything has happened since the last time.</summary>
    public void Return(Instances instances)
    {
        List<Custody> chips = [.. instances.All.Select(instance => instance.Chip?.Custody).OfType<Custody>()];
        var epochs = chips.Sum(chip => chip.Assignment.Epoch);
        if ((GC.GetTotalAllocatedBytes() - _allocated < WorthCollecting && epochs == _epochs)
            || (chips.Exists(chip => chip.IsDriven) && GC.GetTotalMemory(forceFullCollection: false) > QuickHeap))
        {
            return;
        }

        GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
        (_allocated, _epochs) = (GC.GetTotalAllocatedBytes(), epochs);
    }
}
