using static FlashDevice.Core.FieldRole;

namespace FlashDevice.Core;

/// <summary>Which blocks are locked, and what the commands that lock for good would change.</summary>
internal sealed class BlockLocks(Die die, FeatureRegisters registers)
{
    private const int GroupBlocks = 4;
    private const int Groups = 12;

    private readonly Part _part = die.Part;
    private readonly SpiFamily _family = die.Part.Spi!;

    /// <summary>On a Micron part, whether the setting that the mode picks has been made; null in any other mode.</summary>
    public bool? SettingIsMade => _family[OneTimeSetting] is null || !registers.Is(OtpLock) ? null
        : (registers.Is(OtpEnable), registers.Is(OneTimeSetting)) switch
        {
            (true, false) => die.Locks.Otp,
            (false, true) => die.Locks.NorReads,
            (true, true) => die.Locks.GroupsAreFinal,
            _ => null,
        };

    public bool IsLocked(int block) =>
        block < die.Locks.LowBlocks
        || (block < Groups * GroupBlocks && (die.Locks.Groups >> (block / GroupBlocks) & 1) != 0)
        || IsLockedByRegister(block);

    /// <summary>The permanent locks after a program execute in the present mode; null if it would change none.</summary>
    public PermanentLocks? AfterProgramExecute()
    {
        var (locks, inOtp) = (die.Locks, registers.Is(OtpEnable));
        if (registers.Is(OtpLock) && registers.Is(OneTimeSetting))
            locks = inOtp ? locks with { GroupsAreFinal = true } : locks with { NorReads = true };
        else if (registers.Is(OtpLock) && inOtp)
            locks = locks with { Otp = true };
        if (inOtp && registers.Is(KeepLocks) && registers.Is(Freeze) && registers.Is(FreezeWithPin)
            && registers.LockAddress is { } address)
        {
            locks = locks with { KeptProtection = registers.Get(address) };
        }

        return locks == die.Locks ? null : locks;
    }

    public PermanentLocks WithLowBlocks(int share) =>
        die.Locks with { LowBlocks = Math.Max(die.Locks.LowBlocks, _part.Blocks / share) };

    /// <summary>Null if the chip refuses. Only the lowest four bits of the group count.</summary>
    public PermanentLocks? WithGroupOf(int row) =>
        _part.BlockOf(row) / GroupBlocks % 16 is < Groups and var group && !die.Locks.GroupsAreFinal
            ? die.Locks with { Groups = die.Locks.Groups | 1 << group }
            : null;

    private bool IsLockedByRegister(int block) => registers[BlockProtect] is > 0 and var level
        && LockedShare.Covers(
            block, _part.Blocks, level, _family.Settings.SmallestLock, registers.Is(Bottom), registers.Is(Complement));
}
