namespace FlashDevice.Core;

/// <summary>What a host has set with EFh, and the modes that follow. They outlast a reset, but not the power.</summary>
internal sealed class FeatureSettings(Die die)
{
    public const byte TimingMode = 0x01;
    public const byte OutputDrive = 0x80;
    public const byte ReadyPullDown = 0x81;
    public const byte ArrayMode = 0x90;
    public const byte Protection = 0xA0;
    public const byte EccBit = 0x08;

    private const int InOtpBit = 0x01;
    private const int LocksOtpBit = 0x02;
    private const int Frozen = 0x01;
    private const int Complement = 0x02;
    private const int Bottom = 0x04;
    private const int LevelShift = 3;
    private const int AllLocked = 0x38;
    private const int SmallestLock = 64;

    private readonly Part _part = die.Part;
    private (byte Timing, byte Drive, byte PullDown, byte Array, byte Protection) _p1;

    public static IReadOnlyList<byte> Known { get; } = [TimingMode, OutputDrive, ReadyPullDown, ArrayMode, Protection];

    public bool EccIsOn => (_p1.Array & EccBit) != 0;

    /// <summary>The commands 29h, 17h, 04h and 19h have opened the OTP area, until the next reset.</summary>
    public bool EnteredOtp { get; set; }

    public bool InOtp => EnteredOtp || (_p1.Array & InOtpBit) != 0;

    public bool LocksOtp => (_p1.Array & LocksOtpBit) != 0;

    public bool ProtectionIsFrozen => (_p1.Protection & Frozen) != 0;

    public void PowerUp()
    {
        _p1 = default;
        _p1.Protection = (byte)(_part.Has(PartFeatures.ProtectPin) ? AllLocked : 0);
    }

    public bool Has(byte address) => _part.Onfi.Features.Contains(address);

    public byte Get(byte address) => Has(address) ? P1(address) : (byte)0;

    /// <summary>Sets P1 of a feature that the part has. If it cannot take the value, returns those that it can.</summary>
    public string? Set(byte address, byte value)
    {
        if (address == Protection)
        {
            if (_part.Has(PartFeatures.ProtectPin) && !ProtectionIsFrozen && !die.WriteProtected)
                _p1.Protection = (byte)(value & 0x3F);
            return null;
        }

        byte[] allowed = [.. Enumerable.Range(0, 16).Where(candidate => Allows(address, candidate)).Select(one => (byte)one)];
        if (!allowed.Contains(value))
            return Phrases.Hex(allowed);
        P1(address) = value;
        return null;
    }

    public bool IsLocked(Rows rows) => IsLocked(rows.First) || (rows.Count == 2 && IsLocked(rows.Second));

    public bool IsLocked(int row) => _p1.Protection is > 0 and var bits && LockedShare.Covers(
        _part.BlockOf(row), _part.Blocks, bits >> LevelShift, SmallestLock, (bits & Bottom) != 0, (bits & Complement) != 0);

    private bool Allows(byte address, int value) => address switch
    {
        TimingMode => value == 0 || (_part.ParameterPage.ValueOf("timing-modes", _part) >> value & 1) != 0,
        ArrayMode => (value & ~EccBit) is var otp
            && (otp == 0 || (_part.Has(PartFeatures.Otp) && otp is InOtpBit or (InOtpBit | LocksOtpBit)))
            && (otp == value || _part.Has(PartFeatures.OnDieEcc)),
        _ => value < 4,
    };

    private ref byte P1(byte address) =>
        ref address == TimingMode ? ref _p1.Timing
        : ref address == OutputDrive ? ref _p1.Drive
        : ref address == ReadyPullDown ? ref _p1.PullDown
        : ref address == ArrayMode ? ref _p1.Array
        : ref _p1.Protection;
}
