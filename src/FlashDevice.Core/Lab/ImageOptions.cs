using FlashDevice.Core;

namespace FlashFarm;

/// <summary>How an image file maps onto a chip.</summary>
public sealed record ImageOptions
{
    /// <summary>Each page is followed by its spare bytes, as <c>nanddump --oob</c> writes them. Otherwise, data only.</summary>
    public bool Oob { get; init; }

    /// <summary>The block that the image starts at.</summary>
    public int StartBlock { get; init; }

    /// <summary>Passes over blocks that are bad or marked so.</summary>
    public bool SkipBadBlocks { get; init; }

    /// <summary>For an export, how many blocks to write out; all that are left if null.</summary>
    public int? BlockCount { get; init; }

    internal int BytesPerPage(Part part) => Oob ? part.RawPageSize : part.PageSize;

    internal static bool IsBad(BlockReport block) => block.Marked || block.Health != BlockHealth.Good;

    /// <summary>The blocks that the image may use, in order.</summary>
    internal List<int> BlocksOf(Chip chip)
    {
        InvalidInputException.ThrowIfOutside(StartBlock, 0, chip.Part.Blocks - 1, "The start block");
        return
        [
            .. Enumerable
                .Range(StartBlock, chip.Part.Blocks - StartBlock)
                .Where(block => !SkipBadBlocks || !IsBad(chip.Lab.InspectBlock(block))),
        ];
    }
}
