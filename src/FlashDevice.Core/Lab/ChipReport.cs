namespace FlashFarm;

/// <summary>Whether a block works.</summary>
public enum BlockHealth
{
    /// <summary>It works.</summary>
    Good,

    /// <summary>It left the factory bad, whether or not its marker survives.</summary>
    FactoryBad,

    /// <summary>It has worn out, or a fault has made it fail for good.</summary>
    GrownBad,
}

/// <summary>A block as the lab sees it.</summary>
public readonly record struct BlockReport
{
    /// <summary>Its program/erase cycles: the spec's wear and every erase since.</summary>
    public int EraseCount { get; internal init; }

    /// <summary>How many of its pages hold data.</summary>
    public int ProgrammedPages { get; internal init; }

    /// <summary>Whether it works.</summary>
    public BlockHealth Health { get; internal init; }

    /// <summary>Whether it carries a bad-block marker, the factory's or a driver's.</summary>
    public bool Marked { get; internal init; }
}

/// <summary>A chip as the lab sees it. Looking changes nothing.</summary>
public sealed record ChipReport
{
    internal ChipReport()
    {
    }

    /// <summary>The chip's clock.</summary>
    public long TimeNs { get; internal init; }

    /// <summary>Whether the power is on.</summary>
    public bool Powered { get; internal init; }

    /// <summary>How far it has been aged, in years at 25 °C.</summary>
    public double AgeYears { get; internal init; }

    /// <summary>Every block, by number.</summary>
    public IReadOnlyList<BlockReport> Blocks { get; internal init; } = [];

    /// <summary>The latest 128 events, oldest first. They do not outlive the chip's process.</summary>
    public IReadOnlyList<TraceEvent> RecentEvents { get; internal init; } = [];

    /// <summary>The latest 128 violations, oldest first. They do not outlive the chip's process.</summary>
    public IReadOnlyList<TraceEvent> RecentViolations { get; internal init; } = [];

    /// <summary>The latest 128 warnings, oldest first. They do not outlive the chip's process.</summary>
    public IReadOnlyList<TraceEvent> RecentWarnings { get; internal init; } = [];

    /// <summary>How many of each <see cref="FlashOperation"/> the chip has had since it was last loaded.</summary>
    internal IReadOnlyList<long> Operations { get; init; } = [0, 0, 0];
}

/// <summary>A page as the lab sees it. Looking changes nothing.</summary>
public sealed record PageReport
{
    internal PageReport()
    {
    }

    /// <summary>The data and spare bytes as the cells hold them, before any ECC.</summary>
    public ReadOnlyMemory<byte> Bytes { get; internal init; }

    /// <summary>The bits that differ from what was programmed, each as column * 8 + bit, in rising order.</summary>
    public IReadOnlyList<int> FlippedBits { get; internal init; } = [];

    /// <summary>Programs since the last erase.</summary>
    public int Programs { get; internal init; }
}
