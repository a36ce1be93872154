namespace FlashDevice.Core;

/// <summary>What a draw decides. The numbers are part of every seed's meaning, so they never change.</summary>
internal enum Purpose
{
    BadBlocks = 1,
    MarkerPage = 2,
    Timing = 3,
    Tear = 4,
    UnstableCells = 5,
    UnstableRead = 6,
    WearErrors = 7,
    BlockLife = 8,
    EarlyFailures = 9,
    Trigger = 10,
    FlipPlace = 11,
    UniqueId = 12,
    MarginalCells = 13,
    MarginalRead = 14,
}

/// <summary>
/// A random value that depends only on the seed, a purpose and a place. There is no stream to advance,
/// so one draw never shifts another. The mixing function is SplitMix64's.
/// </summary>
internal readonly record struct Draw(ulong Bits)
{
    public static Draw For(ulong seed, Purpose purpose) => new Draw(seed).At(0).At((long)purpose);

    /// <summary>Uniform from 0 up to, but not including, 1.</summary>
    public double Share => (long)(Bits >> 11) * (1.0 / (1L << 53));

    /// <summary>The draw for one place within this one.</summary>
    public Draw At(long place)
    {
        var mixed = Bits + ((ulong)place + 1) * 0x9E3779B97F4A7C15;
        mixed = (mixed ^ (mixed >> 30)) * 0xBF58476D1CE4E5B9;
        mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EB;
        return new(mixed ^ (mixed >> 31));
    }

    public Draw At(string text) => text.Aggregate(this, (draw, character) => draw.At(character));

    public int Below(int limit) => (int)(((Bits >> 32) * (ulong)limit) >> 32);

    /// <summary>The first <paramref name="count"/> different numbers below <paramref name="limit"/> that it gives.</summary>
    public void Distinct(int count, int limit, List<int> into)
    {
        into.Clear();
        for (var attempt = 0; into.Count < count; attempt++)
        {
            var number = At(attempt).Below(limit);
            if (!into.Contains(number))
                into.Add(number);
        }
    }
}
