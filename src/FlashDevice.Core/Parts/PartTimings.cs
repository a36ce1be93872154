namespace FlashDevice.Core;

/// <summary>A busy time in nanoseconds. Where a datasheet gives no typical figure, both are the maximum.</summary>
internal readonly record struct BusyTime(long Typical, long Max);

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
    public BusyTime TDbsy { get; init; } = new(500, 1000);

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

    /// <summary>What on-die ECC, while it is on, adds to a reset.</summary>
    public long TRstEcc { get; init; }

    /// <summary>The first reset after a power-on, where it takes longer than the others.</summary>
    public long TRstFirst { get; init; }

    public long PowerOn { get; init; } = 100_000;

    /// <summary>From power-on until an SPI part may be written to.</summary>
    public long TPuw { get; init; }

    /// <summary>A cache read moves a page to the cache. On a parallel part it stands for tCBSY and tDCBSYR.</summary>
    public BusyTime TRcbsy { get; init; }

    public BusyTime TRcbsyEcc { get; init; }

    /// <summary>After a continuous read.</summary>
    public long StreamEnd { get; init; }

    /// <summary>The shortest time of a reset to the power-on state.</summary>
    public long FullReset { get; init; }

    /// <summary>Out of deep power-down.</summary>
    public long Wake { get; init; }

    public long TWc { get; init; } = 25;

    public long TRc { get; init; } = 25;

    public long TCs { get; init; } = 100;

    /// <summary>From a confirm until R/B# is sure to be low. Like the five gaps below, it is 0 where none is known.</summary>
    public long TWb { get; init; }

    /// <summary>From a command or an address to a read.</summary>
    public long TWhr { get; init; }

    /// <summary>From an address to the data written after it.</summary>
    public long TAdl { get; init; }

    /// <summary>From a read to the next command.</summary>
    public long TRhw { get; init; }

    /// <summary>From ready to a read of data.</summary>
    public long TRr { get; init; }

    /// <summary>From a change of WP# to the next command.</summary>
    public long TWw { get; init; }

    /// <summary>From a change of column to data.</summary>
    public long TCcs { get; init; }

    /// <summary>Getting or setting a feature.</summary>
    public long TFeat { get; init; } = 1_000;

    /// <summary>A program that the OTP area refuses.</summary>
    public long TObsy { get; init; }

    public long TObsyEcc { get; init; }

    /// <summary>A program or erase that a locked block refuses.</summary>
    public long TPbsy { get; init; }

    /// <summary>The SPI clock, fC.</summary>
    public int ClockMHz { get; init; } = 104;
}
