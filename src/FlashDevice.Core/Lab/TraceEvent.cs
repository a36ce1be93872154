namespace FlashFarm;

/// <summary>What a trace event tells of.</summary>
public enum TraceEventKind
{
    /// <summary>A read, program, erase, lock, reset, power-on or power-off.</summary>
    Operation,

    /// <summary>A fault fired.</summary>
    Fault,

    /// <summary>The host broke a rule.</summary>
    Violation,

    /// <summary>A lab control acted on the chip.</summary>
    Lab,

    /// <summary>A line of a script that replays what the host did; only when recording.</summary>
    Script,

    /// <summary>The watcher fell behind and missed events. A recording with a gap does not replay.</summary>
    Dropped,

    /// <summary>The host broke a rule whose level is warning.</summary>
    Warning,
}

/// <summary>Something that happened on a chip.</summary>
public sealed record TraceEvent
{
    internal TraceEvent()
    {
    }

    /// <summary>What it tells of.</summary>
    public TraceEventKind Kind { get; internal init; }

    /// <summary>The chip time at which it starts.</summary>
    public long TimeNs { get; internal init; }

    /// <summary>For an operation, how long it keeps the chip busy unless it is interrupted.</summary>
    public long DurationNs { get; internal init; }

    /// <summary>The operation, effect, violation or control; empty for a script line.</summary>
    public string Name { get; internal init; } = "";

    /// <summary>The explanation or the script line, if there is one.</summary>
    public string Detail { get; internal init; } = "";

    /// <summary>The block concerned, if there is one. The OTP area counts as the block after the last.</summary>
    public int? Block { get; internal init; }

    /// <summary>The page within the block, if there is one.</summary>
    public int? Page { get; internal init; }
}
