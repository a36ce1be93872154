namespace FlashDevice.Core;

/// <summary>
/// The sparse, copy-on-write array of blocks. One more block, past the last, holds the OTP pages.
/// Copying on write also tracks changes: the first copy of a block keeps the original to compare with.
/// </summary>
internal sealed class CellArray
{
    private readonly Part _part;
    private readonly Block?[] _blocks;
    private readonly Dictionary<int, Block> _originals = [];
    private readonly object _loader = new();
    private object _owner = new();

    public CellArray(Part part, FactoryDefects defects)
        : this(part, defects, new Block?[part.Blocks + 1])
    {
    }

    private CellArray(Part part, FactoryDefects defects, Block?[] blocks) => (_part, Defects, _blocks) = (part, defects, blocks);

    public FactoryDefects Defects { get; }

    public UndoLog? Undo { get; set; }

    /// <summary>The blocks changed since <see cref="ForgetChanges"/>, each as it was before.</summary>
    public Dictionary<int, Block> Originals => _originals;

    public Block this[int block] => _blocks[block] ?? Block.Untouched;

    /// <summary>The page as it reads: what was stored, or else a factory marker, or else erased cells.</summary>
    public Page PageAt(int row)
    {
        var (index, page) = (_part.BlockOf(row), _part.PageOf(row));
        var block = this[index];
        return block[page] ?? (block.Flags.HasFlag(BlockFlags.MarkerWiped) ? null : Defects.MarkerAt(index, page)) ?? Page.Erased;
    }

    public void SetPage(int row, Page? page) => Edit(_part.BlockOf(row)).SetPage(_part.PageOf(row), page, _part.PagesPerBlock);

    public Block Edit(int block) =>
        this[block].Owner == _owner && Undo is not { IsOpen: true } ? this[block] : Replace(block, this[block]);

    /// <summary>Puts a copy of <paramref name="content"/> in a block's place.</summary>
    public Block Replace(int block, Block content)
    {
        if (Undo is { IsOpen: true })
            Remember(Undo, block, this[block]);
        _originals.TryAdd(block, this[block]);
        return _blocks[block] = content.CopyFor(_owner);
    }

    /// <summary>Empties a block without counting a cycle.</summary>
    public Block Wipe(int block)
    {
        var before = this[block];
        var wiped = Replace(block, Block.Untouched);
        wiped.Erases = before.Erases;
        wiped.Flags = before.Flags | (Defects.IsBad(block) ? BlockFlags.MarkerWiped : 0);
        return wiped;
    }

    /// <summary>A block to fill from storage, which does not count as a change.</summary>
    public Block Load(int block) => this[block].Owner == _loader ? this[block] : _blocks[block] = this[block].CopyFor(_loader);

    public void ForgetChanges()
    {
        _originals.Clear();
        _owner = new();
    }

    public CellArray Fork()
    {
        _owner = new();
        return new(_part, Defects, [.. _blocks]);
    }

    private void Remember(UndoLog undo, int block, Block before) => undo.OnRewind(() => Replace(block, before));
}
