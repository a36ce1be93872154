namespace FlashDevice.Core;

/// <summary>The blocks that a protection register locks, which parts on both buses work out alike.</summary>
internal static class LockedShare
{
    /// <summary>Level 1 locks one of <paramref name="whole"/> shares, and each further level twice as much.</summary>
    public static bool Covers(int block, int blocks, int level, int whole, bool bottom, bool complement)
    {
        if (level == 0)
            return false;

        var units = 1L << Math.Min(level - 1, 30);
        if (units >= whole)
            return true;

        // The complement of a half would be the other half, so that code means block 0 alone.
        if (2 * units == whole && complement)
            return block == 0;
        var share = blocks * units / whole;
        return complement != (bottom ? block < share : block >= blocks - share);
    }
}
