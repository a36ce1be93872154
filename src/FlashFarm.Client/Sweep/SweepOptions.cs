namespace FlashFarm;

/// <summary>What a sweep does to each operation in turn.</summary>
public enum SweepFault
{
    /// <summary>Cuts the power in a program or erase. The workload runs once.</summary>
    PowerCut,

    /// <summary>Makes a program fail, and every later one of its block. The workload runs again for each.</summary>
    ProgramFail,

    /// <summary>The same for an erase.</summary>
    EraseFail,

    /// <summary>Gives one read of a programmed page a flip more than the part's ECC strength, in each sector.</summary>
    Uncorrectable,
}

/// <summary>How a sweep runs.</summary>
public sealed record SweepOptions
{
    /// <summary>The fault; a power cut by default.</summary>
    public SweepFault Fault { get; init; }

    /// <summary>
    /// The shares of each program and erase at which power is cut. At 1 it has finished, but the host does not know.
    /// </summary>
    public IReadOnlyList<double> Points { get; init; } = [0.01, 0.25, 0.5, 0.75, 0.99, 1];

    /// <summary>A failure's <see cref="SweepFailure.Token"/>: only that case is run, with that run's seed.</summary>
    public string? Replay { get; init; }
}
