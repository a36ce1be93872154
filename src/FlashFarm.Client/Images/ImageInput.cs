namespace FlashFarm;

/// <summary>
/// One file or pipe of an import, as the bytes that it stands for: gzip and xz are unpacked, and hex records decoded.
/// </summary>
internal sealed class ImageInput : IDisposable
{
    private readonly LookaheadStream _source;
    private readonly long? _sourceLength;
    private readonly UnpackedStream? _unpacked;
    private readonly LookaheadStream _bytes;
    private readonly string _name;
    private readonly int _bytesPerPage;

    // Set while it depends on the length, which shows only at the end, whether the file is refused.
    private readonly OtherFormat? _unlessWholePages;

    /// <param name="stream">Read from its position on.</param>
    /// <param name="name">What messages call it.</param>
    /// <param name="bytesPerPage">What it holds for each page.</param>
    /// <param name="pages">How many the chip has.</param>
    /// <param name="options">What the user allows.</param>
    /// <param name="warnings">Where to say what was assumed.</param>
    public ImageInput(Stream stream, string name, int bytesPerPage, int pages, ImageOptions options, List<string> warnings)
    {
        // A device can seek, and says that it is empty.
        Length = _sourceLength = stream.CanSeek && stream.Length > 0 ? stream.Length - stream.Position : null;
        var isPadded = Length > 0 && Length % bytesPerPage == 0 && LastByteOf(stream) == 0xFF;
        (_name, _bytesPerPage) = (name, bytesPerPage);
        _bytes = _source = new(stream);
        var extension = Path.GetExtension((stream as FileStream)?.Name)?.ToLowerInvariant();

        if (UnpackedStream.PackingOf(_source.Ahead(HexRecords.HeadBytes)) is { } packing)
        {
            // A packed kernel, padded to whole pages, is meant to be on the chip as it is.
            if (Length % bytesPerPage == 0 && extension is not (".gz" or ".xz"))
                warnings.Add($"The {name} starts like {packing}, but is whole pages and is no .gz or .xz, so was not unpacked.");
            else
                (_bytes, Length, isPadded) = (new(_unpacked = new(_source, packing, name)), null, false);
        }

        var head = _bytes.Ahead(HexRecords.HeadBytes);
        if (OtherFormat.Of(head) is { } other)
        {
            var isAllowed = options.Force || (other.Use == OtherFormat.AsItIs.IfWholePagesOrPadded && options.Pad);
            var isNamedSo = extension is not (null or "") && other.Extensions.Split(' ').Contains(extension);
            if (!isAllowed && (other.Use == OtherFormat.AsItIs.IfForced || isNamedSo || Length % bytesPerPage > 0))
                throw other.Refusal(name);
            _unlessWholePages = isAllowed ? null : other;
            warnings.Add($"The {name} starts like {other.What}, and was imported as it is.");
        }
        else if (!isPadded && HexRecords.FormatOf(head) is { } format)
        {
            var decoded = HexRecords.Read(_bytes, format, name, (long)pages * bytesPerPage, warnings);
            (_bytes, Length) = (new(decoded), decoded.Length);
        }
    }

    /// <summary>Null for a pipe or a packed file, whose size shows only at its end.</summary>
    public long? Length { get; }

    /// <summary>The share that has been read, if that is known.</summary>
    public double? Progress =>
        Length > 0 ? Math.Min(1, (double)_bytes.Position / Length.Value)
        : _sourceLength > 0 ? Math.Min(1, (double)_source.Position / _sourceLength.Value)
        : null;

    /// <summary>Fills the buffer, unless the input ends first.</summary>
    public int Read(Span<byte> buffer)
    {
        var count = _bytes.Read(buffer);
        return count < buffer.Length && _unlessWholePages is { } other && _bytes.Position % _bytesPerPage != 0
            ? throw other.Refusal(_name)
            : count;
    }

    public void Dispose()
    {
        _bytes.Dispose();
        _unpacked?.Dispose();
        _source.Dispose();
    }

    private static int LastByteOf(Stream stream)
    {
        var position = stream.Position;
        stream.Seek(-1, SeekOrigin.End);
        var last = stream.ReadByte();
        stream.Position = position;
        return last;
    }
}
