namespace FlashFarm;

/// <summary>A fault that acted on an operation.</summary>
public sealed record FiredFault
{
    internal FiredFault()
    {
    }

    /// <summary>Its place among all the faults that fired on this chip, from 1.</summary>
    public long Number { get; internal init; }

    /// <summary>The chip time at which the operation was started.</summary>
    public long TimeNs { get; internal init; }

    /// <summary>The operation it acted on.</summary>
    public FlashOperation Operation { get; internal init; }

    /// <summary>What it did.</summary>
    public FaultEffect Effect { get; internal init; }

    /// <summary>The block.</summary>
    public int Block { get; internal init; }

    /// <summary>The page within the block; 0 for an erase.</summary>
    public int Page { get; internal init; }

    /// <summary>
    /// Where it came from: <c>rule N</c> of the profile, <c>injected</c>, <c>failing block</c> or <c>worn out</c>.
    /// </summary>
    public string Cause { get; internal init; } = "";
}
