namespace FlashDevice.Core;

/// <summary>Lasting facts about a block. The values are stored, so they never change.</summary>
[Flags]
internal enum BlockFlags : byte
{
    None = 0,
    FailsProgram = 1,
    FailsErase = 2,

    /// <summary>A factory bad block has lost its marker.</summary>
    MarkerWiped = 4,
}

/// <summary>An erase block. Only the array whose token it carries may change it; any other copies it first.</summary>
internal sealed class Block(object? owner)
{
    private Page?[]? _pages;

    public static Block Untouched { get; } = new(null);

    public object? Owner { get; } = owner;

    /// <summary>Erases since the chip was created, on top of the spec's wear.</summary>
    public int Erases { get; set; }

    public BlockFlags Flags { get; set; }

    /// <summary>Reads of each page since the last erase; null until a chip whose faults depend on them counts one.</summary>
    public int[]? Reads { get; set; }

    public long TotalReads { get; set; }

    public ReadOnlySpan<Page?> Pages => _pages;

    public Page? this[int page] => _pages?[page];

    public int ReadsOf(int page) => Reads?[page] ?? 0;

    public void SetPage(int page, Page? content, int pagesPerBlock) => (_pages ??= new Page?[pagesPerBlock])[page] = content;

    public Block CopyFor(object newOwner) => new(newOwner)
    {
        _pages = _pages is null ? null : [.. _pages],
        Erases = Erases,
        Flags = Flags,
        Reads = Reads is null ? null : [.. Reads],
        TotalReads = TotalReads,
    };

    public bool HasSameCountersAs(Block other) =>
        Erases == other.Erases && Flags == other.Flags && TotalReads == other.TotalReads
        && Reads.AsSpan().SequenceEqual(other.Reads);
}
