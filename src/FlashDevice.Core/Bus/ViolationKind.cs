namespace FlashDevice.Core;

/// <summary>The rules a host can break. Users see them in kebab case; <see cref="ViolationRules"/> explains each.</summary>
internal enum ViolationKind
{
    UnknownCommand,
    CommandWhileBusy,
    ReadWhileBusy,
    BadSequence,
    AddressRange,
    PageOrder,
    NopExceeded,
    BadBlockAccess,
    PlaneMismatch,
    CopyParity,
    CacheBoundary,
    WpWhileBusy,
    WriteNotEnabled,
    QuadNotEnabled,
    EccSectorRewrite,
    PoweredOff,
    BusTiming,
    Overwrite,
    StatusAsData,
    NothingToRead,
    NoReset,
    TooEarly,
    RowWrap,
    CacheUnfinished,
    WpDuringSetup,
    TornPageReused,
}
