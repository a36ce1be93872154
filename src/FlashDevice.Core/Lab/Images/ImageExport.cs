namespace FlashDevice.Core;

/// <summary>
/// Reads a chip's cells out as an image. Create it under the chip's lock; it then works on a copy, needs no lock, and
/// shows the chip as it was at that moment.
/// </summary>
internal sealed class ImageExport
{
    private readonly Die _die;
    private readonly List<int> _blocks;
    private readonly List<int> _skipped;
    private readonly bool _corrected;
    private readonly byte[] _page;
    private readonly int _bytesPerPage;
    private long _position;
    private (int Count, int FirstRow) _uncorrectable;

    public ImageExport(Chip chip, ImageOptions options)
    {
        var part = chip.Part;
        if (options is { Pad: true } or { FixEcc: true } or { MarkedBad: true } or { Force: true })
            throw new InvalidInputException("--pad, --fix-ecc, --marked-bad and --force are for an import; leave them out.");
        if (options.Corrected && chip.Die.Ecc is null)
            throw ImageText.NoOnDieEcc(part, "--corrected");

        _blocks = options.BlocksOf(chip);
        var end = part.Blocks;
        if (_blocks is [])
            throw new InvalidInputException($"Every block from {options.StartBlock} on is bad or marked; leave --skip-bad out.");
        if (options.BlockCount is { } count)
        {
            InvalidInputException.ThrowIfOutside(count, 1, _blocks.Count, "The number of blocks");
            (_blocks, end) = (_blocks[..count], _blocks[count - 1]);
        }

        _skipped = [.. Enumerable.Range(options.StartBlock, end - options.StartBlock).Except(_blocks)];
        (_die, _corrected) = (new(chip.Spec, chip.Die), options.Corrected);
        _bytesPerPage = part.PageSize + options.SpareBytes(part);
        _page = new byte[Math.Max(part.RawPageSize, _bytesPerPage)];
        _page.AsSpan().Fill(0xFF);
        Length = (long)_blocks.Count * part.PagesPerBlock * _bytesPerPage;
    }

    public long Length { get; }

    /// <summary>What the user should know about the image; nothing until its last byte has been read.</summary>
    public IEnumerable<string> Warnings()
    {
        if (_position < Length)
            yield break;
        if (_skipped.Count > 0)
            yield return $"Passed over {ImageText.Blocks(_skipped)}: bad or marked bad, so not in the image.";
        if (_uncorrectable is ( > 0 and var count, var row))
        {
            yield return $"On-die ECC finds {Phrases.Count(count, "page")} uncorrectable, the first at block "
                + $"{_die.Part.BlockOf(row)}, page {_die.Part.PageOf(row)}. The image holds those errors.";
        }
    }

    /// <summary>Fills the buffer with the next bytes, and returns how many; 0 at the end.</summary>
    public int Read(Span<byte> buffer)
    {
        var filled = 0;
        while (filled < buffer.Length && _position < Length)
        {
            var column = (int)(_position % _bytesPerPage);
            if (column == 0)
                Load((int)(_position / _bytesPerPage));
            var count = Math.Min(_bytesPerPage - column, buffer.Length - filled);
            _page.AsSpan(column, count).CopyTo(buffer[filled..]);
            filled += count;
            _position += count;
        }

        return filled;
    }

    private void Load(int index)
    {
        var part = _die.Part;
        var row = part.RowOf(_blocks[part.BlockOf(index)], part.PageOf(index));
        _die.Reader.Peek(row, _page.AsSpan(0, part.RawPageSize), _corrected);
        if (_die.Reader.WorstSector == InternalEcc.Uncorrectable && _uncorrectable.Count++ == 0)
            _uncorrectable.FirstRow = row;
    }
}
