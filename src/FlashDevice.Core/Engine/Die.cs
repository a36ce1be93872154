namespace FlashDevice.Core;

/// <summary>What the command decoders share: one cell array, one clock, one violation log, and the pins.</summary>
internal sealed class Die
{
    private readonly ulong _seed;

    // The power-on that the last reset followed.
    private long? _resetAfter;
    private long _firstResetEnd;

    /// <summary>A new die, or with <paramref name="original"/> a copy of its lasting state.</summary>
    public Die(ChipSpec spec, Die? original = null)
    {
        if (spec is not { Part: { } part, Seed: { } seed, Clock: { } clock, Faults: { IsReference: false } profile })
            throw new ArgumentException("The spec is not resolved.", nameof(spec));

        (Spec, Part, Profile, _seed) = (spec, part, profile, seed);
        Clock = new(clock == ChipClock.Virtual);
        Undo = new(Clock);
        Trace = new(part, Undo);
        Violations = new(spec, part, Clock, Trace);
        Cells = original?.Cells.Fork() ?? new(part, new(part, spec, seed));
        Cells.Undo = Undo;
        Faults = new(this, original?.Faults);
        Wear = profile.WearModel ? new(part, seed, profile.ExtraWear, Cells.Defects.Count) : null;
        Ecc = part.Ecc is { } layout ? new(part, layout) : null;
        Opcodes = original?.Opcodes ?? CommandSet.TableOf(part);
        (Locks, ShelfAge) = (original?.Locks ?? default, original?.ShelfAge ?? 0);
        Clock.AdvanceTo(original?.Clock.Now ?? 0);
        Reader = new(this);
        Writer = new(this);
        InFlight = new(this);
    }

    public ChipSpec Spec { get; }

    public Part Part { get; }

    public FaultProfile Profile { get; }

    public bool[] Opcodes { get; }

    public Timeline Clock { get; }

    public UndoLog Undo { get; }

    public TraceLog Trace { get; }

    public ViolationLog Violations { get; }

    public CellArray Cells { get; }

    public FaultEngine Faults { get; }

    public WearModel? Wear { get; }

    public InternalEcc? Ecc { get; }

    public ArrayReader Reader { get; }

    public ArrayWriter Writer { get; }

    public InFlightWrites InFlight { get; }

    public PermanentLocks Locks
    {
        get;
        set
        {
            Remember();
            field = value;
        }
    }

    /// <summary>Years at 25 °C that the chip has been aged by.</summary>
    public double ShelfAge { get; set; }

    public bool Powered
    {
        get;
        set
        {
            Remember();
            field = value;
        }
    } = true;

    /// <summary>When a step last turned the power on. Null for a chip that started ready, which counts as reset.</summary>
    public long? PoweredOnAt { get; set; }

    public bool IsPoweringOn => Clock.Now < PoweredOnAt + Part.Timings.PowerOn;

    /// <summary>The long reset that follows a power-on is running.</summary>
    public bool IsInFirstReset => Clock.Now < _firstResetEnd;

    /// <summary>WP# is low.</summary>
    public bool WriteProtected
    {
        get;
        set
        {
            Remember();
            field = value;
        }
    }

    /// <summary>A fault has cut the power, and no reply has said so yet.</summary>
    public bool PowerCutUnreported { get; set; }

    /// <summary>Told of each program and erase as it is scheduled.</summary>
    public Action<FlashOperation, int, Period>? WriteStarted { get; set; }

    public Draw DrawFor(Purpose purpose) => Draw.For(_seed, purpose);

    public int CyclesOf(int block) => (block < Part.Blocks ? Spec.Wear?.CyclesOf(block, Part) ?? 0 : 0) + Cells[block].Erases;

    /// <summary>Why a program or erase on a good-from-the-factory block is bound to fail, or null.</summary>
    public string? FailureOf(int block, BlockFlags operations) =>
        (Cells[block].Flags & operations) != 0 ? "failing block"
        : block < Part.Blocks && Wear?.IsWornOut(block, CyclesOf(block)) == true ? "worn out"
        : null;

    /// <summary>The length of a busy time under the spec's timing mode.</summary>
    public long Duration(BusyTime time, int row)
    {
        if (Spec.Timing != TimingMode.Random)
            return Spec.Timing == TimingMode.Max ? time.Max : time.Typical;

        // Nearly all fall evenly around the typical figure; one in 256 falls anywhere up to the maximum.
        var draw = DrawFor(Purpose.Timing)
            .At(time.Max)
            .At(row)
            .At(Cells[Part.BlockOf(row)].Erases)
            .At(Cells.PageAt(row).Programs);
        var room = time.Max - time.Typical;
        return time.Typical + (long)(draw.Below(256) == 0
            ? room * draw.At(0).Share
            : Math.Min(room, time.Typical / 4) * (draw.At(0).Share - draw.At(1).Share));
    }

    /// <summary>Stops whatever runs, tearing a program or erase, and stays busy for the tRST of what was stopped.</summary>
    /// <param name="eccIsOn">On-die ECC is enabled.</param>
    /// <param name="atLeast">The time of a reset that has more to do.</param>
    public void Reset(bool eccIsOn = false, long atLeast = 0)
    {
        var times = Part.Timings;
        var length = (Clock.ArrayBusy ? Clock.Activity : Clock.Busy ? Activity.Read : (Activity?)null) switch
        {
            Activity.Settling => Math.Max(times.TRstReady, Clock.ReadyAt - Clock.Now),
            Activity.Read => times.TRstRead,
            Activity.Program => times.TRstProgram,
            Activity.Erase => times.TRstErase,
            _ => times.TRstReady,
        };
        length += eccIsOn && !(Clock.Busy && Clock.Activity == Activity.Settling) ? times.TRstEcc : 0;
        var isFirst = PoweredOnAt is not null && _resetAfter != PoweredOnAt;
        Stop("reset", Math.Max(Math.Max(length, atLeast), isFirst ? times.TRstFirst : 0));
        _resetAfter = PoweredOnAt;
        if (isFirst && times.TRstFirst > 0)
            _firstResetEnd = Clock.ReadyAt;
    }

    public void PowerOff()
    {
        if (Powered)
            Stop("power-off", 0);
        (Powered, _firstResetEnd) = (false, 0);
    }

    public void Stop(string cause, long busyFor)
    {
        InFlight.Abort(this);
        Clock.Settle(busyFor);
        Trace.Add(new(TraceEventKind.Operation, Clock.Now, busyFor, -1, cause));
    }

    private void Remember()
    {
        if (!Undo.IsOpen)
            return;
        var before = (Locks, Powered, WriteProtected);
        Undo.OnRewind(() => (Locks, Powered, WriteProtected) = before);
    }
}
