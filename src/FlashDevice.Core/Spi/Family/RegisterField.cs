namespace FlashDevice.Core;

/// <summary>What a field of an SPI register does. A family has each at most once; part files name them in kebab case.</summary>
internal enum FieldRole
{
    /// <summary>BP: 0 locks nothing, 1 the family's smallest share, and each value after that twice as much.</summary>
    BlockProtect,

    /// <summary>TB or INV: the share is counted from block 0.</summary>
    Bottom,

    /// <summary>CMP: all but the share is locked.</summary>
    Complement,

    /// <summary>BRWD or SRP0: WP# low freezes the lock register.</summary>
    FreezeWithPin,

    /// <summary>BPL, LOT_EN, SP or SRP1: the lock register is frozen until power-off.</summary>
    Freeze,

    /// <summary>WP-E: no quad commands, and WP# low makes everything read-only.</summary>
    PinProtectsAll,
    PinDisable,
    QuadEnable,
    EccEnable,
    EccThreshold,
    OtpEnable,

    /// <summary>A program execute locks the OTP area.</summary>
    OtpLock,

    /// <summary>SR1-L: a program execute makes the lock register permanent.</summary>
    KeepLocks,

    /// <summary>Micron's CFG0, which with the two OTP bits picks a setting that a program execute makes permanent.</summary>
    OneTimeSetting,

    /// <summary>BUF: while it is clear, reads of the cache are continuous.</summary>
    BufferRead,

    // These three only hold their value.
    DriveStrength,
    HoldDisable,
    Other,

    // From here on the chip writes them.
    Busy,
    WriteEnabled,
    EraseFailed,
    ProgramFailed,
    EccStatus,
    CacheBusy,
    LinksFull,

    /// <summary>BPS: the block last addressed is locked.</summary>
    BlockLocked,

    /// <summary>ECCSE: one less than the bits corrected.</summary>
    EccDetail,
    SectorsAtThreshold,
    WorstCount,
    WorstSector,
    Count0,
    Count1,
    Count2,
    Count3,
}

/// <summary>Bits of one register.</summary>
/// <param name="Address">The register's.</param>
/// <param name="Role">What they do.</param>
/// <param name="High">The highest of them.</param>
/// <param name="Low">The lowest.</param>
internal sealed record RegisterField(byte Address, FieldRole Role, int High, int Low)
{
    public int PowerOn { get; init; }

    /// <summary>Its value after FFh; null if it is kept.</summary>
    public int? Reset { get; init; }

    /// <summary>It keeps its power-on value whatever is written.</summary>
    public bool Fixed { get; init; }

    public int Mask { get; } = (2 << High) - (1 << Low);

    public bool IsStatus => Role >= FieldRole.Busy;

    /// <summary>The features without which a part lacks this field.</summary>
    public PartFeatures Needs => Role switch
    {
        FieldRole.QuadEnable => PartFeatures.Quad,
        FieldRole.EccEnable => PartFeatures.OnDieEcc,
        FieldRole.OtpEnable or FieldRole.OtpLock or FieldRole.KeepLocks or FieldRole.OneTimeSetting => PartFeatures.Otp,
        _ => PartFeatures.None,
    };

    public int ValueIn(byte register) => (register & Mask) >> Low;
}
