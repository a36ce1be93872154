namespace FlashDevice.Core;

/// <summary>Optional command families and quirks. Part files name them in kebab case.</summary>
[Flags]
internal enum PartFeatures : long
{
    None = 0,

    /// <summary>Small pages: 00h, 01h and 50h pick the area, and a read needs no confirm.</summary>
    AreaPointer = 1 << 0,

    /// <summary>05h-E0h and 85h.</summary>
    ColumnChange = 1 << 1,

    /// <summary>15h.</summary>
    CacheProgram = 1 << 2,

    /// <summary>31h and 3Fh.</summary>
    CacheRead = 1 << 3,

    /// <summary>35h, then 85h with a full address.</summary>
    CopyBack = 1 << 4,

    /// <summary>Copy-back only from odd to odd or even to even pages.</summary>
    CopyParity = 1 << 5,

    /// <summary>8Ch and 3Ah.</summary>
    PageCopy = 1 << 6,

    /// <summary>11h, 81h and a second 60h.</summary>
    TwoPlane = 1 << 7,

    /// <summary>Two-plane reads and programs need blocks 2n and 2n+1.</summary>
    PairedBlocks = 1 << 8,

    /// <summary>After 11h, the second page may also start with 80h or 85h.</summary>
    AnySecondLoad = 1 << 9,

    /// <summary>A two-plane cache read starts with 33h, not 30h.</summary>
    CacheRead33 = 1 << 10,

    /// <summary>Status by plane with F1h.</summary>
    StatusF1 = 1 << 11,

    /// <summary>Status by plane with 71h.</summary>
    Status71 = 1 << 12,

    /// <summary>Status bit 5 follows the array.</summary>
    ArrayStatus = 1 << 13,

    /// <summary>Status bit 5 stays low from a reset until the next array operation.</summary>
    ResetStatusC0 = 1 << 14,

    /// <summary>Even an opcode that the part lacks cancels an open load.</summary>
    StrictLoad = 1 << 15,

    /// <summary>The spec may turn on a read of page 0 at power-on.</summary>
    AutoRead = 1 << 16,

    /// <summary>Factory bad blocks keep their marker when erased.</summary>
    BadBlockProtect = 1 << 17,

    /// <summary>A factory bad block reads 00 throughout.</summary>
    ZeroedBadBlocks = 1 << 18,

    /// <summary>3Bh, 6Bh, 32h and 34h.</summary>
    Quad = 1 << 19,

    OnDieEcc = 1 << 20,

    /// <summary>OTP pages; on SPI, also the unique ID and the parameter page.</summary>
    Otp = 1 << 21,

    /// <summary>B1h to B4h.</summary>
    PermanentLock = 1 << 22,

    /// <summary>FFh must be the first command after a power-on.</summary>
    ResetFirst = 1 << 23,

    /// <summary>A cache program must end with 10h or a reset; seeing status bit 5 is not enough.</summary>
    StrictCacheEnd = 1 << 24,

    /// <summary>After a failed program, 85h and an address program the same data elsewhere in the plane.</summary>
    CopyAfterFailure = 1 << 25,

    /// <summary>Status bit 5 differs from bit 6 only after 15h and 31h.</summary>
    CacheOnlyArrayStatus = 1 << 26,

    /// <summary>WP# must be high for a two-plane read.</summary>
    PlaneReadNeedsWp = 1 << 27,

    /// <summary>A factory marker is always on page 0, where other parts may have it on page 1 alone.</summary>
    MarkerOnFirstPage = 1 << 28,

    /// <summary>The first data byte of a marked page is 00 too.</summary>
    MarkerInData = 1 << 29,

    /// <summary>ONFI 1.0: the signature at 90h-20h, the parameter page, and its forms of the two-plane commands.</summary>
    Onfi = 1L << 30,

    /// <summary>EDh.</summary>
    UniqueId = 1L << 31,

    /// <summary>EEh and EFh.</summary>
    GetSetFeatures = 1L << 32,

    /// <summary>Status of one plane with 78h and a row.</summary>
    Status78 = 1L << 33,

    /// <summary>00h, an address and 31h choose the next page of a cache read.</summary>
    RandomCacheRead = 1L << 34,

    /// <summary>D1h may end the first block's set-up in a two-plane erase.</summary>
    EraseD1 = 1L << 35,

    /// <summary>The second plane is loaded with 80h or 85h alone.</summary>
    No81 = 1L << 36,

    /// <summary>00h and an address twice read two planes, and 06h-E0h picks one.</summary>
    PlaneRead06 = 1L << 37,

    /// <summary>A block's pages may be programmed in any order.</summary>
    AnyPageOrder = 1L << 38,

    /// <summary>A cache read may run on into any other block.</summary>
    CacheReadCrossesBlocks = 1L << 39,

    /// <summary>So may a cache program.</summary>
    CacheProgramCrossesBlocks = 1L << 40,

    /// <summary>36h reads like 35h, 8Bh repeats a program elsewhere, and 7Bh tells whether a copy had errors.</summary>
    CopyBackExtras = 1L << 41,

    /// <summary>29h, 17h, 04h and 19h open the OTP area, until a reset.</summary>
    OtpEntry = 1L << 42,

    /// <summary>7Ah and a row give a block's protection.</summary>
    ProtectionStatus = 1L << 43,

    /// <summary>The PT pin is high, so feature A0h locks blocks, and all are locked at power-on.</summary>
    ProtectPin = 1L << 44,

    /// <summary>00h must come between 90h and 70h.</summary>
    ReadAfterId = 1L << 45,

    /// <summary>A factory marker may also be on the last page alone.</summary>
    MarkerOnLastPage = 1L << 46,
}
