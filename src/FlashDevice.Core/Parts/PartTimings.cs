namespace FlashDevice.Core;

/// <summary>A busy time in nanoseconds. Where a datasheet gives no typical figure, both are the maximum.</summary>
internal readonly record struct BusyTime(long Typical, long Max)
{
    public static BusyTime Micros(double typical, double? max = null) =>
        new((long)(typical * 1000), (long)((max ?? typical) * 1000));
}

/// <summary>A part's times in nanoseconds, under their datasheet symbols.</summary>
internal sealed record PartTimings
{
    public BusyTime TR { get; init; }

    public BusyTime TProg { get; init; }

    public BusyTime TBers { get; init; }

    /// <summary>tR with on-die ECC enabled.</summary>
    public BusyTime TREcc { get; init; }

    /// <summary>tPROG with on-die ECC enabled.</summary>
    public BusyTime TProgEcc { get; init; }

    /// <summary>After 11h; tDCBSYW1 in some datasheets.</summary>
    public BusyTime TDbsy { get; init; } = BusyTime.Micros(0.5, 1);

    /// <summary>Moving a page between the cache and data registers.</summary>
    public long TCbsy { get; init; } = 3_000;

    /// <summary>The longest busy time after 31h or 3Fh.</summary>
    public long TDcbsyr { get; init; } = 30_000;

    /// <summary>After 3Ah.</summary>
    public long TDcbsyr2 { get; init; } = 30_000;

    public long TRstReady { get; init; } = 5_000;

    public long TRstRead { get; init; } = 5_000;

    public long TRstProgram { get; init; } = 10_000;

    public long TRstErase { get; init; } = 500_000;

    public long PowerOn { get; init; } = 100_000;

    public long TWc { get; init; } = 25;

    public long TRc { get; init; } = 25;

    public long TCs { get; init; } = 100;

    /// <summary>The SPI clock, fC.</summary>
    public int ClockMHz { get; init; } = 104;
}
