namespace FlashDevice.Core;

/// <summary>The small ways in which SPI families differ. Part files name them in kebab case.</summary>
[Flags]
internal enum SpiTraits
{
    None = 0,

    /// <summary>Only the high nibble of the addresses A0h to CFh counts.</summary>
    NibbleAddresses = 1 << 0,
    PageReadClearsWel = 1 << 1,
    FailureKeepsWel = 1 << 2,

    /// <summary>A program or an erase clears the other's fail bit too.</summary>
    WriteClearsBothFails = 1 << 3,

    /// <summary>A block's pages must be programmed from low to high.</summary>
    PagesInOrder = 1 << 4,

    /// <summary>A read goes on from column 0 after the last.</summary>
    ReadWraps = 1 << 5,

    /// <summary>Column bits 15 and 14 make a read wrap within the page, its data, 64 bytes or 16.</summary>
    WrapBits = 1 << 6,

    /// <summary>FFh loads page 0.</summary>
    ResetReads = 1 << 7,

    /// <summary>A continuous read gives the spare bytes too, and uses no ECC.</summary>
    RawStream = 1 << 8,

    /// <summary>With QE set, WP# is a data lane and freezes nothing.</summary>
    QuadTakesPin = 1 << 9,

    /// <summary>A cache read may be sent while the last fetch runs, and waits for it.</summary>
    CacheReadsQueue = 1 << 10,
}

/// <summary>What an SPI family is beside its commands and registers.</summary>
internal sealed record SpiSettings
{
    public SpiTraits Traits { get; init; }

    /// <summary>BP = 1 locks the blocks divided by this.</summary>
    public int SmallestLock { get; init; } = 64;

    /// <summary>The ECC status for 0 corrected bits, for 1 and so on. The last also stands for more.</summary>
    public IReadOnlyList<int> EccCodes { get; init; } = [0, 1];

    public int EccFailed { get; init; } = 2;

    /// <summary>The status for more corrected bits than the threshold.</summary>
    public int? EccOverThreshold { get; init; }

    /// <summary>The status of a continuous read in which several pages failed.</summary>
    public int? EccFailedPages { get; init; }

    public int FirstOtpRow { get; init; } = 2;

    public int LastOtpRow { get; init; } = 31;

    public int UniqueIdRow { get; init; }

    public int ParameterRow { get; init; } = 1;

    /// <summary>The size of the bad-block table.</summary>
    public int Links { get; init; }
}
