namespace FlashDevice.Core;

/// <summary>
/// Reads a chip's cells out as an image, bit errors included. Create it under the chip's lock; it then works on a copy,
/// needs no lock, and shows the chip as it was at that moment.
/// </summary>
internal sealed class ImageExport
{
    private readonly Die _die;
    private readonly List<int> _blocks;
    private readonly byte[] _page;
    private readonly int _bytesPerPage;
    private long _position;

    public ImageExport(Chip chip, ImageOptions options)
    {
        _blocks = options.BlocksOf(chip);
        if (options.BlockCount is { } count)
        {
            InvalidInputException.ThrowIfOutside(count, 1, _blocks.Count, "The number of blocks");
            _blocks = _blocks[..count];
        }

        _die = new(chip.Spec, chip.Die);
        _page = new byte[chip.Part.RawPageSize];
        _bytesPerPage = options.BytesPerPage(chip.Part);
        Length = (long)_blocks.Count * chip.Part.PagesPerBlock * _bytesPerPage;
    }

    public long Length { get; }

    /// <summary>Fills the buffer with the next bytes, and returns how many; 0 at the end.</summary>
    public int Read(Span<byte> buffer)
    {
        var filled = 0;
        while (filled < buffer.Length && _position < Length)
        {
            var (page, column) = ((int)(_position / _bytesPerPage), (int)(_position % _bytesPerPage));
            _die.Reader.Peek(_die.Part.RowOf(_blocks[_die.Part.BlockOf(page)], _die.Part.PageOf(page)), _page);
            var count = Math.Min(_bytesPerPage - column, buffer.Length - filled);
            _page.AsSpan(column, count).CopyTo(buffer[filled..]);
            filled += count;
            _position += count;
        }

        return filled;
    }
}
