namespace FlashDevice.Core;

/// <summary>What the chip expects next.</summary>
internal enum Phase
{
    Idle,

    /// <summary>00h, 01h or 50h is latched and takes an address.</summary>
    ReadSetup,

    /// <summary>A read has started. Its command is still latched, so a fresh address begins another.</summary>
    ReadStarted,

    /// <summary>05h takes a column, or 06h a full address.</summary>
    ColumnSetup,

    /// <summary>60h takes a row.</summary>
    RowSetup,

    /// <summary>D1h has ended the first block's set-up.</summary>
    BetweenBlocks,

    /// <summary>80h, 81h, 8Ch or copy-back's 85h takes a full address.</summary>
    LoadAddress,

    /// <summary>85h takes a column.</summary>
    LoadColumn,

    Loading,

    /// <summary>11h has ended the first plane's load.</summary>
    BetweenPlanes,
}

/// <summary>What read cycles return.</summary>
internal enum Output
{
    Nothing,
    Data,
    Id,

    /// <summary>The few bytes that one of <see cref="TargetCommands"/> gives.</summary>
    Answer,

    // The status registers come last: 70h, then F1h and 71h, 78h and 7Bh.
    Status,
    PlaneStatus,
    AddressedStatus,
    CopyStatus,
}

/// <summary>The cache operation that the next command may carry on.</summary>
internal enum Pipeline
{
    None,
    CacheRead,
    CacheProgram,
    PageCopy,
}

/// <summary>The registers that the command families of a parallel part share.</summary>
internal sealed class ParallelState(Die die, byte[][] caches, SpoiledOperation spoiled)
{
    public Die Die { get; } = die;

    public Part Part { get; } = die.Part;

    /// <summary>Each plane's cache register.</summary>
    public byte[][] Caches { get; } = caches;

    public SpoiledOperation Spoiled { get; } = spoiled;

    public AddressLatch Address { get; } = new(die);

    public StatusRegister Status { get; } = new(die);

    public FeatureSettings Features { get; } = new(die);

    public Phase Phase { get; set; }

    public Output Output { get; set; }

    public Pipeline Pipeline { get; set; }

    /// <summary>The plane whose cache data cycles use.</summary>
    public int Plane { get; set; }

    public int Column { get; set; }

    /// <summary>The first plane's row while a two-plane command is set up.</summary>
    public int FirstRow { get; set; } = Rows.None;

    /// <summary>The pages in the cache registers, if a read put them there.</summary>
    public Rows? Cached { get; set; }

    /// <summary>The cached pages were read in a way that lets them be copied.</summary>
    public bool CanCopy { get; set; }

    /// <summary>The last read found a flipped bit.</summary>
    public bool ReadHadErrors { get; set; }

    /// <summary>The last command was ignored, so the cycles after it are its own and not a latched read's.</summary>
    public bool CommandIgnored { get; set; }

    /// <summary>A 31h or 15h has not had its closing command.</summary>
    public bool CacheIsOpen { get; set; }

    /// <summary>WP# has been low since the first command of the program or erase that is being set up.</summary>
    public bool WasProtected { get; set; }

    public bool LoadIsOpen => Phase >= Phase.LoadAddress;

    public bool WriteIsOpen => LoadIsOpen || Phase is Phase.RowSetup or Phase.BetweenBlocks;

    /// <summary>11h or D1h has come, and status may be read before the second half.</summary>
    public bool IsHalfway => Phase is Phase.BetweenPlanes or Phase.BetweenBlocks;

    /// <summary>Latches a command that takes an address.</summary>
    public void Expect(Phase phase, int cycles)
    {
        Phase = phase;
        Output = Output.Nothing;
        Address.Expect(cycles);
    }

    public void Drop() => (Phase, FirstRow) = (Phase.Idle, Rows.None);

    /// <summary>An operation starts that is no part of the cache operation before it.</summary>
    public void LeaveCache()
    {
        if (!CacheIsOpen)
            return;
        CacheIsOpen = false;
        Die.Violations.Report(ViolationKind.CacheUnfinished, Pipeline == Pipeline.CacheRead
            ? "The cache read before this never ended. Fetch its last page with 3Fh, or reset the chip."
            : "The cache program before this never ended. Confirm its last page with 10h, "
                + (Part.Has(PartFeatures.StrictCacheEnd) ? "or reset the chip." : "or poll until status bit 5 is set."));
    }

    /// <summary>
    /// A page moves between the registers once the array is free, but not past the datasheet's longest busy time.
    /// </summary>
    public Period RegisterMove(long length, long longestBusy) =>
        new(Die.Clock.ArrayFreeAt, Math.Clamp(longestBusy - (Die.Clock.ArrayFreeAt - Die.Clock.Now), 0, length));

    /// <summary>Whether on-die ECC and OTP mode are off, as cache and two-plane operations need; if not, refuses one.</summary>
    public bool IsInPlainMode(byte opcode)
    {
        if (!Features.EccIsOn && !Features.InOtp)
            return true;
        OutOfSequence(opcode, Features.InOtp
            ? $"{opcode:X2}h came in OTP mode, which has only plain reads and programs. Leave the mode first."
            : $"{opcode:X2}h came with on-die ECC on, which bars cache and two-plane operations. Work a page at a time.");
        return false;
    }

    /// <summary>A program or erase of something protected keeps the chip busy for a moment, and clears status bit 7.</summary>
    public void RefuseWrite(long busyFor)
    {
        Die.Clock.Hold(Activity.Read, new(Die.Clock.ArrayFreeAt, busyFor));
        Status.Set(failedPlanes: 0);
        (Status.WasRefused, Pipeline, CacheIsOpen, Cached) = (true, Pipeline.None, false, null);
    }

    /// <summary>Refuses a command that does not fit here, and drops whatever was open.</summary>
    public void OutOfSequence(byte opcode, string message)
    {
        Spoiled.Refuse(opcode, ViolationKind.BadSequence, message);
        Drop();
    }

    /// <summary>Whether <paramref name="phase"/> is open with its whole address; if not, refuses the confirm.</summary>
    public bool IsSetUp(byte opcode, Phase phase, string setup)
    {
        if (Phase == phase && Address.IsComplete)
            return true;
        OutOfSequence(opcode, Phase == phase
            ? $"{opcode:X2}h came after {Address.Count} of {Address.Needed} address cycles. Send them all."
            : $"{opcode:X2}h has nothing to confirm. Send {setup} first.");
        return false;
    }

    /// <summary>Whether the array is free for a new operation; if not, refuses the command.</summary>
    public bool ArrayIsFree(byte opcode)
    {
        if (!Die.Clock.ArrayBusy)
            return true;
        Spoiled.Refuse(opcode, ViolationKind.CommandWhileBusy,
            $"{opcode:X2}h came while a cache operation was still running in the background. "
            + "End a cache program with 10h and a cache read with 3Fh, or wait for status bit 5.");
        CommandIgnored = true;
        return false;
    }
}
