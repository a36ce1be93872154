using System.Diagnostics.CodeAnalysis;

namespace FlashDevice.Core;

/// <summary>One emulated chip. It is synchronous, deterministic and not thread-safe: its host locks and paces it.</summary>
internal sealed class Chip
{
    private readonly BusDecoder _bus;
    private readonly StepRunner _runner;
    private readonly ChangeTracker _changes;

    /// <summary>A new chip, powered and ready. The spec must be resolved.</summary>
    public Chip(ChipSpec spec)
        : this(new Die(spec))
    {
    }

    private Chip(Die die)
    {
        Die = die;
        Lab = new(die);
        _bus = Part.Bus == BusKind.Spi ? new SpiBus(die) : new ParallelBus(die);
        _runner = new(die, _bus);
        _changes = new(die);
        _bus.PowerUp();
    }

    /// <summary>For Core alone: any other project that uses it gets this diagnostic as an error.</summary>
    [Experimental("FF_INSIDE_CORE")]
    public Die Die { get; }

    public LabControls Lab { get; }

    public ChipSpec Spec => Die.Spec;

    public Part Part => Die.Part;

    /// <summary>The chip's clock in nanoseconds.</summary>
    public long Now => Die.Clock.Now;

    /// <summary>Running totals for telemetry. Only the faults outlive the process.</summary>
    public (long Operations, long BusyNs, long Violations, long Faults) Totals =>
        (Die.Trace.Operations, Die.Trace.BusyNs, Die.Violations.Total, Die.Faults.Fired);

    /// <summary>How many warnings the chip has given in this process.</summary>
    public long WarningCount => Die.Violations.Warnings;

    /// <summary>The next time at which anything changes by itself; <see cref="Period.Never"/> once the chip is idle.</summary>
    public long NextChange => Die.Clock.NextChange;

    /// <summary>Told of each program and erase as it is scheduled, with its row.</summary>
    public Action<FlashOperation, int, Period>? WriteStarted
    {
        get => Die.WriteStarted;
        set => Die.WriteStarted = value;
    }

    /// <summary>Runs an action when the clock reaches a time, unless the chip is reset or loses power first.</summary>
    public void SetAlarm(long at, Action ring) => Die.Clock.SetAlarm(at, ring);

    /// <summary>Lets a realtime chip catch up with the wall clock. An earlier time does nothing.</summary>
    public void AdvanceTo(long time) => Die.Clock.AdvanceTo(time);

    /// <summary>Runs a batch, into <paramref name="reuse"/> if one is given.</summary>
    /// <exception cref="InvalidInputException">The batch is malformed; no step ran.</exception>
    public BatchReply Execute(Batch batch, BatchReply? reuse = null)
    {
        var reply = reuse ?? new();
        _runner.Run(batch, reply);
        return reply;
    }

    /// <summary>
    /// Runs a batch ahead of the wall clock. Until its time is <see cref="Settle">settled</see>, watchers do not see what it
    /// did, and <see cref="PowerCycleAt"/> can take that back.
    /// </summary>
    public BatchReply ExecuteAhead(Batch batch, BatchReply? reuse = null)
    {
        Die.Undo.Open();
        try
        {
            return Execute(batch, reuse);
        }
        finally
        {
            Die.Undo.Close();
        }
    }

    /// <summary>The wall clock has reached a time. Say so before the chip is advanced past its own.</summary>
    public void Settle(long time) => Die.Undo.Settle(time);

    /// <summary>Whether some of what <see cref="ExecuteAhead"/> did is not settled.</summary>
    public bool IsAhead => Die.Undo.IsAhead;

    /// <summary>Cycles the power as at a time that is not settled yet. What ran after that time never happened.</summary>
    public void PowerCycleAt(long time)
    {
        _runner.MoveTo(time);
        PowerCycle();
    }

    /// <summary>Cuts the power and restores it, from outside the bus. The chip is then busy for its power-on time.</summary>
    public void PowerCycle()
    {
        _runner.RunAndRecord(new(StepKind.Power, Value: 0), default, null);
        _runner.RunAndRecord(new(StepKind.Power, Value: 1), default, null);
    }

    public TraceCursor OpenTrace(bool recordScript) => new(Die, recordScript);

    /// <summary>
    /// A copy-on-write copy of the lasting state, powered and ready. A running program or erase counts as finished.
    /// <paramref name="spec"/> may differ in anything but the silicon.
    /// </summary>
    public Chip Fork(ChipSpec? spec = null) => new(new Die(spec ?? Spec, Die));

    /// <summary>A copy of the chip as it would come back up if the power were cut now.</summary>
    public Chip ForkAfterPowerCut()
    {
        var copy = new Die(Spec, Die);
        Die.InFlight.Abort(copy);
        return new(copy);
    }

    /// <summary>
    /// The records changed since the last call. A scratch chip's pages are left out. The clock alone is no change,
    /// unless <paramref name="evenTheClock"/> asks for it, as a host does before it lets the chip go.
    /// </summary>
    public IReadOnlyList<StateRecord> TakeChanges(bool evenTheClock = false) =>
        _changes.TakeChanges(Spec.Storage == StorageMode.Durable, evenTheClock);

    /// <summary>Counts the cells as stored, for a host that has stored them from a copy.</summary>
    public void ForgetCellChanges() => Die.Cells.ForgetChanges();

    /// <summary>Every record, made as it is asked for: enumerate it on a <see cref="Fork"/>.</summary>
    public IEnumerable<StateRecord> AllRecords() => _changes.AllRecords();

    /// <summary>Puts a stored record into a new chip. Any order will do; call <see cref="Reboot"/> after the last.</summary>
    /// <exception cref="InvalidDataException">The record is damaged.</exception>
    public void Load(StateRecord record)
    {
        try
        {
            RecordCodec.Read(Die, record.Key, record.Value ?? []);
            _changes.MarkStored();
        }
        catch (Exception damage)
            when (damage is IOException or InvalidDataException or IndexOutOfRangeException or System.Text.Json.JsonException
                or FormatException or ArgumentException or InvalidOperationException)
        {
            throw new InvalidDataException(
                $"The stored {Spelling.NameOf(record.Key.Kind)} record {record.Key.Index} is damaged. {damage.Message}", damage);
        }
    }

    /// <summary>Leaves the chip powered and ready, with its registers in their power-on state.</summary>
    public void Reboot()
    {
        Settle(Now);
        Die.InFlight.Abort(Die);
        Die.Clock.Settle(0);
        (Die.Powered, Die.PowerCutUnreported, Die.PoweredOnAt) = (true, false, null);
        _bus.PowerUp();
    }
}
