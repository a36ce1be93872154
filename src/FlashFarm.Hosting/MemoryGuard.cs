namespace FlashFarm.Hosting;

/// <summary>
/// Fails the call that is filling the memory while there is still room to say so. Left to the runtime, the failure would
/// fall on whichever thread asked next.
/// </summary>
internal static class MemoryGuard
{
    private const double UsableShare = 0.85;

    private static readonly long Limit = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    public static string Message =>
        $"The process is out of memory: it may use {Limit >> 20} MiB, and a chip needs a little more than its data. "
        + "Raise the memory limit, or erase or delete chips first.";

    /// <summary>Call it before taking another megabyte or so, or with the size of something larger.</summary>
    /// <exception cref="InsufficientMemoryException">There is no room.</exception>
    public static void Check(long comingBytes = 0)
    {
        if (!IsShort(comingBytes))
            return;
        GC.Collect();
        if (IsShort(comingBytes))
            throw new InsufficientMemoryException(Message);
    }

    private static bool IsShort(long comingBytes) =>
        GC.GetTotalMemory(forceFullCollection: false) + comingBytes > UsableShare * Limit;
}
