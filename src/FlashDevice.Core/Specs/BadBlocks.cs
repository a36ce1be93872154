namespace FlashFarm;

/// <summary>The blocks that leave the factory bad: they carry a marker and fail every program and erase.</summary>
public sealed class BadBlocks
{
    private BadBlocks(NumberSet? listed) => Listed = listed;

    /// <summary>No block.</summary>
    public static BadBlocks None { get; } = new(null);

    /// <summary>A seeded choice, within the datasheet's limit.</summary>
    public static BadBlocks Random { get; } = new(null);

    internal NumberSet? Listed { get; }

    /// <summary>These blocks. Block 0 is never factory bad.</summary>
    public static BadBlocks At(params IEnumerable<int> blocks) => blocks.ToList() is [_, ..] list ? At(NumberSet.Of(list)) : None;

    /// <summary>The value of the spec's <c>bad-blocks</c> key.</summary>
    public override string ToString() => Listed?.ToString() ?? (this == Random ? "random" : "none");

    internal static BadBlocks At(NumberSet blocks) => new(blocks);
}
