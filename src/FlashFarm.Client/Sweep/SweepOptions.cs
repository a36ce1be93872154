namespace FlashFarm;

/// <summary>How a power-cut sweep runs.</summary>
public sealed record SweepOptions
{
    /// <summary>
    /// The shares of each program and erase at which power is cut. At 1 it has finished, but the host does not know.
    /// </summary>
    public IReadOnlyList<double> Points { get; init; } = [0.01, 0.25, 0.5, 0.75, 0.99, 1];

    /// <summary>A failure's <see cref="SweepFailure.Token"/>: only that cut is made, with that run's seed.</summary>
    public string? Replay { get; init; }
}
