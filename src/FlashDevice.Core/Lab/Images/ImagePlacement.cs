namespace FlashDevice.Core;

/// <summary>
/// An accepted image on its way into a chip. It starts by cutting the power and emptying the blocks, so that a host can let
/// their old pages go before the new ones come.
/// </summary>
internal sealed class ImagePlacement
{
    private readonly Chip _chip;
    private readonly ImagePages _image;
    private readonly List<int> _blocks;
    private readonly uint _uncodedSectors;

    public ImagePlacement(Chip chip, ImagePages image, List<int> blocks, bool markedAreBad, bool isUncoded)
    {
        (_chip, _image, _blocks, _uncodedSectors) = (chip, image, blocks, isUncoded ? uint.MaxValue : 0);
        AddedPages = image.Written - blocks.Sum(block => chip.Lab.InspectBlock(block).ProgrammedPages);
        Die.PowerOff();
        foreach (var (index, block) in blocks.Index())
        {
            var wiped = Die.Cells.Wipe(block);
            if (markedAreBad && image.IsMarked(index))
                wiped.Flags |= BlockFlags.FailsProgram | BlockFlags.FailsErase;
        }
    }

    /// <summary>How many more pages the chip will hold than it did.</summary>
    public int AddedPages { get; }

    private Die Die => _chip.Die;

    public void Fill() => Fill(_blocks.Count);

    /// <summary>Leaves the chip as if just powered on, and returns how many blocks the image covers.</summary>
    public int End()
    {
        _chip.Lab.Note(
            "import",
            _chip.Part.RowOf(_blocks[0], 0),
            $"{_blocks.Count} blocks",
            "# An image was imported here. To repeat that, put an 'import' step in place of this line.");
        _chip.Reboot();
        return _blocks.Count;
    }

    /// <summary>Instead of filling and ending: the records that the chip would then have, made as they are asked for.</summary>
    public IEnumerable<StateRecord> Outcome()
    {
        // A chip may read its first page as it powers on.
        Fill(blocks: 1);
        End();
        _chip.ForgetCellChanges();
        return _chip.AllRecords().Concat(Enumerable.Range(1, _blocks.Count - 1).SelectMany(PagesFor).Select(placed =>
        {
            var key = new RecordKey(RecordKind.Page, placed.Row);
            Die.Cells.SetPage(placed.Row, placed.Page);
            var record = new StateRecord(key, RecordCodec.Write(Die, key));
            Die.Cells.SetPage(placed.Row, null);
            return record;
        }));
    }

    private void Fill(int blocks)
    {
        foreach (var (row, page) in Enumerable.Range(0, blocks).SelectMany(PagesFor))
            Die.Cells.SetPage(row, page);
    }

    private IEnumerable<(int Row, Page Page)> PagesFor(int imageBlock) => _image.WrittenIn(imageBlock).Select(written => (
        _chip.Part.RowOf(_blocks[imageBlock], written.Page),
        new Page
        {
            Data = written.Data,
            Programs = 1,
            Cycles = Die.CyclesOf(_blocks[imageBlock]),
            ProgrammedAtAge = Die.ShelfAge,
            UncodedSectors = _uncodedSectors,
        }));
}
