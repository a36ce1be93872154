using System.Globalization;

namespace FlashFarm;

/// <summary>A power cut that the check did not recover from.</summary>
public sealed record SweepFailure
{
    internal SweepFailure(Exception error) => Error = error;

    /// <summary>Give it as <see cref="SweepOptions.Replay"/> to run this one case again.</summary>
    public string Token { get; internal init; } = "";

    /// <summary>The operation that was cut.</summary>
    public FlashOperation Operation { get; internal init; }

    /// <summary>Its block.</summary>
    public int Block { get; internal init; }

    /// <summary>Its page; 0 for an erase.</summary>
    public int Page { get; internal init; }

    /// <summary>The share of it that had run.</summary>
    public double Point { get; internal init; }

    /// <summary>What the check threw.</summary>
    public Exception Error { get; }

    /// <summary>The cut, the error and the token on one line.</summary>
    public override string ToString() => string.Create(CultureInfo.InvariantCulture,
        $"{Operation} of block {Block}, page {Page}, cut at {Point * 100:0.##}%: {Error.Message} (replay {Token})");
}

/// <summary>What a power-cut sweep found.</summary>
public sealed record SweepResult
{
    internal SweepResult()
    {
    }

    /// <summary>The programs and erases that the workload started.</summary>
    public int Operations { get; internal init; }

    /// <summary>The cuts that were made and checked.</summary>
    public int Cuts { get; internal init; }

    /// <summary>The cuts at which the check threw, in order.</summary>
    public IReadOnlyList<SweepFailure> Failures { get; internal init; } = [];
}
