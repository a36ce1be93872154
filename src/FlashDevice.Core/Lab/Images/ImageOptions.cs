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

    /// <summary>The image's spare bytes for each page; the part's own number if null. Implies <see cref="Oob"/>.</summary>
    public int? SpareSize { get; init; }

    /// <summary>Holds the spare bytes, page after page, while the image holds data alone. Implies <see cref="Oob"/>.</summary>
    public Stream? SpareStream { get; init; }

    /// <summary>For an import, fills a last page that is not whole with FF.</summary>
    public bool Pad { get; init; }

    /// <summary>For an import, replaces the parity in a raw dump with that of the part's on-die ECC.</summary>
    public bool FixEcc { get; init; }

    /// <summary>For an import, makes the blocks that a raw dump marks bad fail every program and erase.</summary>
    public bool MarkedBad { get; init; }

    /// <summary>Imports whatever the image looks like, and over bad or marked blocks. Implies <see cref="Pad"/>.</summary>
    public bool Force { get; init; }

    /// <summary>For an export, gives the bytes as the part's on-die ECC would correct them.</summary>
    public bool Corrected { get; init; }

    /// <summary>Told what was assumed, passed over or looks wrong, one line at a time, once the work is done.</summary>
    public Action<string>? OnWarning { get; init; }

    internal bool IsRaw => Oob || SpareSize is not null || SpareStream is not null;

    /// <summary>The spare bytes after each page of the image; 0 for data alone.</summary>
    internal int SpareBytes(Part part)
    {
        if (SpareSize is { } size)
            InvalidInputException.ThrowIfOutside(size, 1, part.PageSize / 4, "The spare size");
        return IsRaw ? SpareSize ?? part.SpareSize : 0;
    }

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
