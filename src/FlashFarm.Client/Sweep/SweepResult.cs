using System.Globalization;

namespace FlashFarm;

/// <summary>A fault that the workload or the check did not recover from.</summary>
public sealed record SweepFailure
{
    internal SweepFailure(Exception error) => Error = error;

    /// <summary>Give it as <see cref="SweepOptions.Replay"/> to run this one case again.</summary>
    public string Token { get; internal init; } = "";

    /// <summary>The operation that was struck.</summary>
    public FlashOperation Operation { get; internal init; }

    /// <summary>Its block.</summary>
    public int Block { get; internal init; }

    /// <summary>Its page; 0 for an erase.</summary>
    public int Page { get; internal init; }

    /// <summary>For a power cut, the share of it that had run.</summary>
    public double Point { get; internal init; }

    internal SweepFault Fault { get; init; }

    /// <summary>What the check threw, or the workload.</summary>
    public Exception Error { get; }

    /// <summary>The cut, the error and the token on one line.</summary>
    public override string ToString() => $"{Operation} of block {Block}, page {Page}, {What}: {Error.Message} (replay {Token})";

    private string What => Fault == SweepFault.PowerCut
        ? string.Create(CultureInfo.InvariantCulture, $"cut at {Point * 100:0.##}%")
        : "made to fail";
}

/// <summary>What a power-cut sweep found.</summary>
public sealed record SweepResult
{
    internal SweepResult()
    {
    }

    /// <summary>The operations of the workload that the fault could strike.</summary>
    public int Operations { get; internal init; }

    /// <summary>The cuts, or other faults, that were made and checked.</summary>
    public int Cuts { get; internal init; }

    /// <summary>The cuts at which the check threw, in order.</summary>
    public IReadOnlyList<SweepFailure> Failures { get; internal init; } = [];
}
