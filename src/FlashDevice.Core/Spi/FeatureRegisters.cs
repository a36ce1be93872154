using static FlashDevice.Core.FieldRole;

namespace FlashDevice.Core;

/// <summary>The registers of an SPI part, kept field by field. A field that the family lacks stays 0.</summary>
internal sealed class FeatureRegisters(Die die)
{
    private readonly SpiFamily _family = die.Part.Spi!;
    private readonly int[] _values = new int[SpiFamily.Roles];

    // Results show only when the operation ends, so there are values for before and for after.
    private Results _results;
    private Results _whileBusy;

    /// <summary>A cache read has started a fetch, which lasts while the array is busy.</summary>
    public bool IsFetching { get; set; }

    public bool CacheWasRead { get; set; }

    public bool LastBlockWasLocked { get; set; }

    public EccReport Ecc => _results.Ecc;

    public bool EccEnabled => Is(EccEnable);

    /// <summary>A read of the cache would be continuous.</summary>
    public bool Streams => _family[BufferRead] is not null && !Is(BufferRead) && !Is(OtpEnable);

    public bool CorrectsReads => EccEnabled && !(_family.Has(SpiTraits.RawStream) && Streams);

    public bool AllowsQuad => (_family[QuadEnable] is null || Is(QuadEnable)) && !Is(PinProtectsAll);

    public bool IsReadOnly => die.WriteProtected && Is(PinProtectsAll);

    /// <summary>The freeze bit holds, unless with Winbond's SRP0 it only prepares a permanent lock.</summary>
    public bool IsFrozen => Is(Freeze) && !(_family[KeepLocks] is not null && Is(FreezeWithPin));

    public bool WriteEnabled
    {
        get => _results.WriteEnabled;
        set => _results.WriteEnabled = value;
    }

    public byte? LockAddress => _family[BlockProtect]?.Address;

    private bool IsFrozenByPin => die.WriteProtected && Is(FreezeWithPin) && !Is(PinDisable)
        && !(_family.Has(SpiTraits.QuadTakesPin) && Is(QuadEnable));

    public int this[FieldRole role] => _values[(int)role];

    public bool Is(FieldRole role) => _values[(int)role] != 0;

    public void PowerUp()
    {
        foreach (var field in _family.Fields)
        {
            _values[(int)field.Role] = field.Address == LockAddress && die.Locks.KeptProtection is { } kept
                ? field.ValueIn(kept)
                : field.PowerOn;
        }

        (_results, _whileBusy, IsFetching, LastBlockWasLocked) = (default, default, false, Is(BlockProtect));
    }

    public void Reset()
    {
        foreach (var field in _family.Fields)
            _values[(int)field.Role] = field.Reset ?? this[field.Role];
        (_results, _whileBusy, IsFetching) = (default, default, false);
    }

    public byte Get(byte address)
    {
        ref readonly var shown = ref die.Clock.Busy ? ref _whileBusy : ref _results;
        var register = 0;
        foreach (var field in _family.FieldsAt(address)!)
            register |= ValueOf(field.Role, shown) << field.Low & field.Mask;
        return (byte)register;
    }

    public void Set(byte address, byte value)
    {
        if (IsReadOnly)
            return;

        var wasFrozen = IsFrozen;
        var holds = address == LockAddress && (wasFrozen || IsFrozenByPin || die.Locks.KeptProtection is not null);
        foreach (var field in _family.FieldsAt(address)!)
        {
            if (!field.IsStatus && !field.Fixed && (!holds || field.Role == PinDisable) && !(wasFrozen && field.Role == Freeze))
                _values[(int)field.Role] = field.ValueIn(value);
        }
    }

    /// <summary>A program or erase starts: its fail bit clears now, and WEL when it ends.</summary>
    public void StartWrite(FlashOperation operation, bool fails)
    {
        var (isErase, clearsBoth) = (operation == FlashOperation.Erase, _family.Has(SpiTraits.WriteClearsBothFails));
        _results.EraseFailed &= !isErase && !clearsBoth;
        _results.ProgramFailed &= isErase && !clearsBoth;
        (_whileBusy, IsFetching) = (_results, false);
        _results.WriteEnabled &= fails && _family.Has(SpiTraits.FailureKeepsWel);
        _results.EraseFailed |= fails && isErase;
        _results.ProgramFailed |= fails && !isErase;
    }

    public void StartRead(EccReport found)
    {
        (_whileBusy, IsFetching, CacheWasRead) = (_results with { Ecc = default }, false, false);
        _results.Ecc = found;
    }

    /// <summary>The chip goes busy for something that has no result of its own.</summary>
    public void KeepResults() => _whileBusy = _results;

    private static int Bit(bool value) => value ? 1 : 0;

    private int ValueOf(FieldRole role, in Results shown) => role switch
    {
        Busy => Bit(!die.Clock.LookReady()),
        FieldRole.WriteEnabled => Bit(shown.WriteEnabled),
        EraseFailed => Bit(shown.EraseFailed),
        ProgramFailed => Bit(shown.ProgramFailed),
        FieldRole.EccStatus => shown.Ecc.CodeIn(_family.Settings, this[EccThreshold]),
        CacheBusy => Bit(IsFetching && die.Clock.ArrayBusy),
        LinksFull => Bit(die.Locks.Links?.Length >= _family.Settings.Links),
        BlockLocked => Bit(LastBlockWasLocked),
        EccDetail => shown.Ecc.Worst is > 0 and < EccReport.Failed ? shown.Ecc.Worst - 1 : 0,
        SectorsAtThreshold => CacheWasRead ? shown.Ecc.SectorsReaching(this[EccThreshold]) : 0,
        WorstCount => shown.Ecc.Worst,
        WorstSector => shown.Ecc.WorstSector,
        >= Count0 => shown.Ecc.CountOf(role - Count0),

        // Where the bit is part of a mode, it does not show the lock.
        OtpLock => this[role] | Bit(die.Locks.Otp && _family[OneTimeSetting] is null),
        KeepLocks => this[role] | Bit(die.Locks.KeptProtection is not null),
        _ => this[role],
    };

    private record struct Results(bool WriteEnabled, bool EraseFailed, bool ProgramFailed, EccReport Ecc);
}
