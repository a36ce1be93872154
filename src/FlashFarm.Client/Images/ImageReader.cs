using FlashFarm.Protocol;

namespace FlashFarm;

/// <summary>The bytes of an import as a chip takes them: unpacked, and with a spare file's bytes put after each page.</summary>
internal sealed class ImageReader : IDisposable
{
    private readonly byte[] _buffer = new byte[LabMessages.ImageChunkBytes];
    private readonly List<string> _warnings = [];
    private readonly ImageInput _data;
    private readonly ImageInput? _spare;
    private readonly IProgress<double>? _progress;
    private readonly int _pageSize;
    private readonly int _spareSize;
    private readonly bool _pads;
    private long _pages;

    private ImageReader(Stream image, Part part, ImageOptions options, IProgress<double>? progress)
    {
        _progress = progress;
        (_pageSize, _spareSize, _pads) = (part.PageSize, options.SpareBytes(part), options.Pad || options.Force);
        var bytesPerPage = _pageSize + (options.SpareStream is null ? _spareSize : 0);
        _data = new(image, "image", bytesPerPage, part.Rows, options, _warnings);
        _spare = options.SpareStream is { } spare ? new(spare, "spare file", _spareSize, part.Rows, options, _warnings) : null;
        if (_data.Length is { } dataLength && _spare?.Length is { } spareLength)
            CheckSpareSize(dataLength, spareLength);
    }

    /// <summary>Null if it shows only at the end.</summary>
    public long? Length => _spare is null ? _data.Length : null;

    public IReadOnlyList<string> Warnings => _warnings;

    // A read from a pipe cannot be cancelled, so each is left behind on its thread instead.
    public static Task<ImageReader> OpenAsync(
        Stream image, Part part, ImageOptions options, IProgress<double>? progress, CancellationToken cancel) =>
        Task.Run(() => new ImageReader(image, part, options, progress), cancel).WaitAsync(cancel);

    /// <summary>The next bytes, valid until the next call; none at the end.</summary>
    public async Task<ReadOnlyMemory<byte>> ReadAsync(CancellationToken cancel)
    {
        var reading = Task.Run(() => _spare is null ? _data.Read(_buffer) : Join(_spare), cancel);
        var count = await reading.WaitAsync(cancel).ConfigureAwait(false);
        if ((count == 0 ? 1 : _data.Progress) is { } share)
            _progress?.Report(share);
        return _buffer.AsMemory(0, count);
    }

    public void Dispose()
    {
        _data.Dispose();
        _spare?.Dispose();
    }

    private void CheckSpareSize(long dataLength, long spareLength)
    {
        var pages = (dataLength + _pageSize - 1) / _pageSize;
        if (pages == 0 || spareLength == pages * _spareSize || spareLength % pages != 0 || spareLength / pages > _pageSize / 4)
            return;
        throw new InvalidInputException(
            $"The spare file has {spareLength / pages} bytes for each of the image's {pages} pages, not {_spareSize}: "
                + $"use --spare-size {spareLength / pages}.");
    }

    private int Join(ImageInput spare)
    {
        var filled = 0;
        for (; filled + _pageSize + _spareSize <= _buffer.Length; filled += _pageSize + _spareSize, _pages++)
        {
            var page = _buffer.AsSpan(filled, _pageSize + _spareSize);
            page.Fill(0xFF);
            var (dataRead, spareRead) = (_data.Read(page[.._pageSize]), spare.Read(page[_pageSize..]));
            if (dataRead + spareRead == 0)
                break;
            if (dataRead == 0 || spareRead == 0)
            {
                throw new InvalidInputException(
                    $"The {(dataRead == 0 ? "image" : "spare file")} ends after {_pages} pages and the other file goes on, at "
                        + $"{_spareSize} spare bytes for each page. Check that they are of one dump, and give its --spare-size.");
            }

            if (dataRead + spareRead < page.Length && !_pads)
            {
                throw new InvalidInputException(
                    $"The {(dataRead < _pageSize ? "image" : "spare file")} ends within page {_pages}; --pad fills it with FF.");
            }
        }

        return filled;
    }
}
