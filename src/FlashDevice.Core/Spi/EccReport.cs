namespace FlashDevice.Core;

/// <summary>What on-die ECC found in a read. A count is <see cref="Failed"/> for a sector that it could not correct.</summary>
/// <param name="Worst">The highest count.</param>
/// <param name="WorstSector">The first sector with that count.</param>
/// <param name="Counts">Those of the first eight sectors, a nibble each.</param>
/// <param name="FailedPages">More than 1 only in a continuous read.</param>
internal readonly record struct EccReport(int Worst, int WorstSector, uint Counts, int FailedPages)
{
    public const int Failed = 15;

    public static EccReport OfLastRead(Die die)
    {
        if (die.Reader.WorstSector == 0)
            return default;

        var counts = die.Ecc!.Counts;
        uint nibbles = 0;
        for (var sector = 0; sector < Math.Min(counts.Length, 8); sector++)
            nibbles |= (uint)Math.Min(counts[sector], Failed) << (4 * sector);
        var worst = Math.Min(die.Reader.WorstSector, Failed);
        return new(worst, counts.IndexOf(die.Reader.WorstSector), nibbles, worst == Failed ? 1 : 0);
    }

    public int CountOf(int sector) => (int)(Counts >> (4 * sector) & 0xF);

    public EccReport And(EccReport next) =>
        (next.Worst > Worst ? next : this) with { FailedPages = FailedPages + next.FailedPages };

    /// <summary>The value of the ECC field in the status register.</summary>
    public int CodeIn(SpiSettings settings, int threshold) =>
        FailedPages > 1 && settings.EccFailedPages is { } several ? several
        : FailedPages > 0 ? settings.EccFailed
        : Worst > threshold && settings.EccOverThreshold is { } over ? over
        : settings.EccCodes[Math.Min(Worst, settings.EccCodes.Count - 1)];

    /// <summary>A bit for each sector.</summary>
    public int SectorsReaching(int threshold)
    {
        var sectors = 0;
        for (var sector = 0; sector < 8; sector++)
            sectors |= CountOf(sector) >= Math.Max(threshold, 1) ? 1 << sector : 0;
        return sectors;
    }
}
