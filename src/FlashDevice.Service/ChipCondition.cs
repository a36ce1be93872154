namespace FlashDevice.Service;

internal enum ChipPhase
{
    Empty,
    Loading,
    Ready,

    /// <summary>A change is not in the store yet, and the chip is held until it is.</summary>
    StoringAgain,
    Lost,
}

/// <summary>How things stand with the chip of one instance.</summary>
/// <param name="Phase">Where it is in its life.</param>
/// <param name="Why">Why it is storing again, is lost, or cannot be loaded yet; otherwise empty.</param>
/// <param name="IsStalled">Whether the last try failed. If not, storing again only takes its time.</param>
internal sealed record ChipCondition(ChipPhase Phase, string Why = "", bool IsStalled = false)
{
    public static readonly ChipCondition Empty = new(ChipPhase.Empty);
    public static readonly ChipCondition Loading = new(ChipPhase.Loading);
    public static readonly ChipCondition Ready = new(ChipPhase.Ready);
}
