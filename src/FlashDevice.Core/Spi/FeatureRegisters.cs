namespace FlashDevice.Core;

/// <summary>The registers at A0h (block lock), B0h (configuration), C0h (status) and D0h (drive strength).</summary>
internal sealed class FeatureRegisters(Die die)
{
    public const byte Status = 0xC0;
    public const int ProgramFailed = 0x08;
    public const int EraseFailed = 0x04;
    private const byte BlockLock = 0xA0;
    private const byte Configuration = 0xB0;
    private const byte DriveStrength = 0xD0;

    private const int Brwd = 0x80;
    private const int BlockProtect = 0x38;
    private const int Invert = 0x04;
    private const int Complement = 0x02;

    private const int OtpProtect = 0x80;
    private const int OtpEnable = 0x40;
    private const int EccEnable = 0x10;
    private const int QuadEnable = 0x01;

    private const int EccStatus = 0x70;
    private const int WriteEnableLatch = 0x02;
    private const int InProgress = 0x01;

    private const int DriveBits = 0x60;

    private readonly Part _part = die.Part;
    private int _blockLock;
    private int _configuration;
    private int _driveStrength;

    // Results show only when the operation ends, so the register has a value for before and one for after.
    private int _status;
    private int _statusWhileBusy;

    public bool OtpEnabled => (_configuration & OtpEnable) != 0;

    /// <summary>A program execute would lock the OTP area.</summary>
    public bool LocksOtp => OtpEnabled && (_configuration & OtpProtect) != 0;

    public bool EccEnabled => (_configuration & EccEnable) != 0;

    public bool QuadEnabled => (_configuration & QuadEnable) != 0;

    public bool WriteEnabled
    {
        get => (_status & WriteEnableLatch) != 0;
        set => _status = value ? _status | WriteEnableLatch : _status & ~WriteEnableLatch;
    }

    private int ConfigurationBits =>
        (_part.Has(PartFeatures.Otp) ? OtpProtect | OtpEnable : 0)
        | (_part.Has(PartFeatures.OnDieEcc) ? EccEnable : 0)
        | (_part.Has(PartFeatures.Quad) ? QuadEnable : 0);

    public static bool Exists(byte address) => address is BlockLock or Configuration or Status or DriveStrength;

    public void PowerUp()
    {
        (_blockLock, _configuration, _driveStrength) = (BlockProtect | Invert | Complement, EccEnable & ConfigurationBits, 0);
        ClearStatus();
    }

    public void ClearStatus() => (_status, _statusWhileBusy) = (0, 0);

    public byte Get(byte address) => (byte)(address switch
    {
        BlockLock => _blockLock,
        Configuration => _configuration | (die.Locks.Otp ? OtpProtect : 0),
        Status => !die.Clock.Busy ? _status : _statusWhileBusy | (die.Clock.LookReady() ? 0 : InProgress),
        _ => _driveStrength,
    });

    public void Set(byte address, byte value)
    {
        if (address == BlockLock && !(die.WriteProtected && (_blockLock & Brwd) != 0))
            _blockLock = value & (Brwd | BlockProtect | Invert | Complement);
        else if (address == Configuration)
            _configuration = value & ConfigurationBits;
        else if (address == DriveStrength)
            _driveStrength = value & DriveBits;
    }

    /// <summary>A program or erase starts: its fail bit clears now, and WEL when it ends.</summary>
    public void StartWrite(int failBit, bool fails)
    {
        _statusWhileBusy = _status & ~failBit;
        _status = (_statusWhileBusy & ~WriteEnableLatch) | (fails ? failBit : 0);
    }

    public void StartRead(int worstSector)
    {
        _statusWhileBusy = _status & ~EccStatus;
        _status = _statusWhileBusy | worstSector switch
        {
            0 => 0x00,
            <= 3 => 0x10,
            <= 6 => 0x30,
            <= 8 => 0x50,
            _ => 0x20,
        };
    }

    /// <summary>The datasheet's protection table, and the permanent locks.</summary>
    public bool IsLocked(int block)
    {
        var level = (_blockLock & BlockProtect) >> 3;
        if (level == 7 || block < die.Locks.LowBlocks)
            return true;
        if (level == 0)
            return false;

        var complement = (_blockLock & Complement) != 0;
        if (level == 6 && complement)
            return block == 0;
        var share = _part.Blocks >> (7 - level);
        return complement != ((_blockLock & Invert) != 0 ? block < share : block >= _part.Blocks - share);
    }
}
