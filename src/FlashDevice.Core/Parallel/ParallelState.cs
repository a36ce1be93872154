namespace FlashDevice.Core;

/// <summary>What the chip expects next.</summary>
internal enum Phase
{
    Idle,

    /// <summary>00h, 01h or 50h is latched and takes an address.</summary>
    ReadSetup,

    /// <summary>A read has started. Its command is still latched, so a fresh address begins another.</summary>
    ReadStarted,

    /// <summary>05h takes a column.</summary>
    ColumnSetup,

    /// <summary>60h takes a row.</summary>
    RowSetup,

    /// <summary>90h takes an address.</summary>
    IdSetup,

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
    Status,
    PlaneStatus,
    Id,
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

    /// <summary>The last command was ignored, so the cycles after it are its own and not a latched read's.</summary>
    public bool CommandIgnored { get; set; }

    /// <summary>A 31h or 15h has not had its closing command.</summary>
    public bool CacheIsOpen { get; set; }

    /// <summary>WP# has been low since the first command of the program or erase that is being set up.</summary>
    public bool WasProtected { get; set; }

    public bool LoadIsOpen => Phase >= Phase.LoadAddress;

    public bool WriteIsOpen => LoadIsOpen || Phase == Phase.RowSetup;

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
    public Period RegisterMove(long longestBusy) => new(
        Die.Clock.ArrayFreeAt, Math.Clamp(longestBusy - (Die.Clock.ArrayFreeAt - Die.Clock.Now), 0, Part.Timings.TCbsy));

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
