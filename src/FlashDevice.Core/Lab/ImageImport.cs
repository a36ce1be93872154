namespace FlashDevice.Core;

/// <summary>
/// Takes in an image. Nothing changes until <see cref="Apply"/>, so a refused or abandoned import leaves no trace.
/// The constructor and <see cref="Apply"/> need the chip's lock; <see cref="Write"/> does not.
/// </summary>
internal sealed class ImageImport
{
    private readonly Chip _chip;
    private readonly Part _part;
    private readonly ImageOptions _options;
    private readonly int _bytesPerPage;
    private readonly long _length;
    private readonly byte[]?[] _pages;
    private byte[] _filling;
    private long _position;

    public ImageImport(Chip chip, ImageOptions options, long length)
    {
        (_chip, _part, _options, _length, _bytesPerPage) = (chip, chip.Part, options, length, options.BytesPerPage(chip.Part));
        if (options.BlockCount is not null)
            throw new InvalidInputException("An import takes its number of blocks from the image; leave the block count out.");
        CheckLayout();
        var blocks = Targets();
        _pages = new byte[]?[length / _bytesPerPage];
        _filling = NewPage();
        if (!options.Oob)
            CheckBadBlocks(blocks);
    }

    public void Write(ReadOnlySpan<byte> bytes)
    {
        if (_position + bytes.Length > _length)
        {
            throw new InvalidInputException(
                $"The image is longer than the {_length} bytes announced; was it still being written?");
        }

        while (!bytes.IsEmpty)
        {
            var column = (int)(_position % _bytesPerPage);
            var count = Math.Min(_bytesPerPage - column, bytes.Length);
            bytes[..count].CopyTo(_filling.AsSpan(column));
            bytes = bytes[count..];
            _position += count;
            if (column + count < _bytesPerPage || CellPhysics.IsErased(_filling))
                continue;
            if (!_options.Oob)
                _chip.Die.Ecc?.Encode(_filling);
            (_pages[_position / _bytesPerPage - 1], _filling) = (_filling, NewPage());
        }
    }

    /// <summary>
    /// Replaces the blocks that the image covers, and leaves the chip as if just powered on. Returns how many they are.
    /// </summary>
    /// <param name="copy">A fork to apply it to instead, as a host does to store the outcome first.</param>
    public int Apply(Chip? copy = null)
    {
        if (_position != _length)
        {
            throw new InvalidInputException(
                $"The image ended after {_position} of {_length} bytes, so nothing was imported; send it again.");
        }

        var blocks = Targets();
        CheckBadBlocks(blocks);

        var chip = copy ?? _chip;
        var die = chip.Die;
        die.PowerOff();
        foreach (var block in blocks)
            die.Cells.Wipe(block);
        var uncoded = _options.Oob ? uint.MaxValue : 0;
        for (var index = 0; index < _pages.Length; index++)
        {
            var block = blocks[_part.BlockOf(index)];
            if (_pages[index] is { } data)
            {
                die.Cells.SetPage(
                    _part.RowOf(block, _part.PageOf(index)),
                    new()
                    {
                        Data = data,
                        Programs = 1,
                        Cycles = die.CyclesOf(block),
                        ProgrammedAtAge = die.ShelfAge,
                        UncodedSectors = uncoded,
                    });
            }
        }

        chip.Lab.Note(
            "import",
            _part.RowOf(blocks[0], 0),
            $"{blocks.Count} blocks",
            "# An image was imported here, which a script cannot repeat.");
        chip.Reboot();
        return blocks.Count;
    }

    private void CheckLayout()
    {
        if (_length <= 0)
            throw new InvalidInputException("The image is empty.");
        if (_length % _bytesPerPage == 0)
            return;
        var other = _options.Oob ? _part.PageSize : _part.RawPageSize;
        var advice = _length % other != 0
            ? $"Nor do they fit {other}-byte pages: check that it is meant for the {_part}, or pad it with FF."
            : _options.Oob ? $"They do fit {other}-byte pages with no spare bytes: leave --oob out."
            : $"They do fit {other}-byte pages with their spare bytes: add --oob.";
        throw new InvalidInputException(
            $"The image's {_length} bytes are not a whole number of {_bytesPerPage}-byte pages. {advice}");
    }

    private List<int> Targets()
    {
        var blockBytes = (long)_bytesPerPage * _part.PagesPerBlock;
        var (needed, blocks) = ((_length - 1) / blockBytes + 1, _options.BlocksOf(_chip));
        if (needed <= blocks.Count)
            return blocks[..(int)needed];
        var fitsWithOob =
            !_options.Oob
            && _length % _part.RawPageSize == 0
            && _length / _part.RawPageSize <= (long)blocks.Count * _part.PagesPerBlock;
        var advice = fitsWithOob
            ? "It would fit as pages with their spare bytes: add --oob."
            : "Use a smaller image or a larger part.";
        throw new InvalidInputException(
            $"The image needs {needed} blocks and the chip has {blocks.Count} to offer from block {_options.StartBlock}. "
            + advice);
    }

    /// <summary>A bad block may only take a block that a raw dump marks bad too.</summary>
    private void CheckBadBlocks(List<int> blocks)
    {
        for (var index = 0; index < blocks.Count; index++)
        {
            var report = _chip.Lab.InspectBlock(blocks[index]);
            var marked = _pages
                .Skip(index * _part.PagesPerBlock)
                .Take(_part.PagesPerBlock)
                .Any(page => page?[_part.MarkerColumn] is not (null or 0xFF));
            if (_options.Oob ? report.Health == BlockHealth.FactoryBad && !marked : ImageOptions.IsBad(report))
            {
                throw new InvalidInputException(
                    $"The image would cover block {blocks[index]}, which is bad. Add --skip-bad, or choose another start block.");
            }
        }
    }

    private byte[] NewPage()
    {
        var page = GC.AllocateUninitializedArray<byte>(_part.RawPageSize);
        page.AsSpan().Fill(0xFF);
        return page;
    }
}
