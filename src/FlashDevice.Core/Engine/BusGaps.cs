namespace FlashDevice.Core;

/// <summary>
/// The short times between the steps of a parallel bus, for a chip that checks them. A gap runs from the end of one step
/// to the start of the next.
/// </summary>
internal sealed class BusGaps(Die die)
{
    private const long LongAgo = -Durations.Second;

    private readonly PartTimings _times = die.Part.Timings;
    private readonly Timeline _clock = die.Clock;
    private StepKind _lastCycle;
    private long _lastCycleEnd = LongAgo;
    private long _confirmedAt = LongAgo;
    private long _pinChangedAt = LongAgo;
    private long _readyAtBefore;
    private bool _showsStatus;
    private bool _changesColumn;

    /// <summary>
    /// The least time between two steps that follow each other, whatever they do; for a host that keeps the gaps.
    /// </summary>
    public static long Between(StepKind? previous, StepKind? next, PartTimings times) => (previous, next) switch
    {
        (null, _) => Math.Max(Math.Max(times.TWb, times.TWw), times.TRhw),
        (StepKind.Command or StepKind.Address or StepKind.Write, StepKind.Wait) => times.TWb,
        (StepKind.Command or StepKind.Address, StepKind.Read) => Math.Max(times.TWhr, times.TCcs),
        (StepKind.Address, StepKind.Write) => Math.Max(times.TAdl, times.TCcs),
        (StepKind.Wait, StepKind.Read) => Math.Max(times.TRr, times.TWhr),
        (StepKind.Read, not StepKind.Read) => times.TRhw,
        _ => 0,
    };

    /// <summary>How long a step would have to wait to be in time.</summary>
    public long Shortfall(StepKind kind) => Shortest(kind) is var (_, _, gap, minimum) ? minimum - gap : 0;

    public void Before(StepKind kind)
    {
        _readyAtBefore = _clock.ReadyAt;
        if (!die.Powered || Shortest(kind) is not var (symbol, span, gap, minimum))
            return;
        die.Violations.Report(
            ViolationKind.BusTiming,
            $"{symbol}: the gap {span} is {gap}ns, and the minimum is {minimum}ns. Delay for {minimum - gap}ns more.");

        // One look too early is one mistake, however many steps fall within tWB.
        _confirmedAt = LongAgo;
    }

    public void After(in Step step)
    {
        if (step.Kind > StepKind.Read)
            return;
        (_lastCycle, _lastCycleEnd) = (step.Kind, _clock.Now);
        if (step.Kind == StepKind.Command)
            (_showsStatus, _changesColumn) = (CommandSet.IsStatus(step.Value, die.Opcodes), step.Value is 0xE0 or 0x85);
        if (_clock.Busy && _clock.ReadyAt != _readyAtBefore && _readyAtBefore <= _clock.Now)
            (_confirmedAt, _clock.LooksReadyUntil) = (_clock.Now, _clock.Now + _times.TWb);
    }

    /// <summary>The clock has been taken back, so the last cycles never came.</summary>
    public void Forget() => _lastCycleEnd = _confirmedAt = _pinChangedAt = LongAgo;

    public void NotePinChange() => _pinChangedAt = _clock.Now;

    /// <summary>The gap that a step starting now would miss by most.</summary>
    private (string Symbol, string Span, long Gap, long Minimum)? Shortest(StepKind kind)
    {
        (string Symbol, string Span, long Gap, long Minimum)? worst = null;
        void Check(bool applies, string symbol, string span, long since, long minimum)
        {
            var gap = _clock.Now - since;
            if (applies && minimum - gap > (worst?.Minimum - worst?.Gap ?? 0))
                worst = (symbol, span, gap, minimum);
        }

        var (reads, writes) = (kind == StepKind.Read, kind < StepKind.Read);
        var looks = kind is StepKind.Command or StepKind.Read or StepKind.Wait or StepKind.SampleReady;
        Check(looks, "tWB", "from the confirm to this step", _confirmedAt, _times.TWb);
        Check(reads && _lastCycle != StepKind.Read, "tWHR", "from the last cycle to this read", _lastCycleEnd, _times.TWhr);
        Check(reads && !_showsStatus && !_clock.Busy && _clock.ReadyAt > 0,
            "tRR", "from ready to this read", _clock.ReadyAt, _times.TRr);
        Check(writes && _lastCycle == StepKind.Read, "tRHW", "from the read to this cycle", _lastCycleEnd, _times.TRhw);
        Check(kind == StepKind.Write && _lastCycle == StepKind.Address,
            "tADL", "from the address to this data", _lastCycleEnd, _times.TAdl);
        Check(_changesColumn && kind is StepKind.Read or StepKind.Write && _lastCycle is StepKind.Command or StepKind.Address,
            "tCCS", "from the change of column to this data", _lastCycleEnd, _times.TCcs);
        Check(kind == StepKind.Command, "tWW", "from the change of WP# to this command", _pinChangedAt, _times.TWw);
        return worst;
    }
}
