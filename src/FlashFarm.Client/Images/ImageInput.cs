using FlashFarm.Protocol;

namespace FlashFarm;

/// <summary>One file or pipe of an import, unpacked as it is read if it is gzip or xz.</summary>
internal sealed class ImageInput : IDisposable
{
    private static readonly (string Format, byte[] Magic)[] OtherPackings =
    [
        ("zip", [0x50, 0x4B, 3, 4]), ("7z", [0x37, 0x7A, 0xBC, 0xAF]), ("rar", [.. "Rar!"u8]),
        ("zstd", [0x28, 0xB5, 0x2F, 0xFD]), ("bzip2", [.. "BZh9"u8]),
    ];

    private readonly LookaheadStream _source;
    private readonly long? _sourceLength;
    private readonly IEnumerator<ReadOnlyMemory<byte>>? _pieces;
    private readonly string _name;
    private readonly string? _packing;
    private ReadOnlyMemory<byte> _piece;

    /// <param name="stream">Read from its position on.</param>
    /// <param name="name">What messages call it.</param>
    /// <param name="bytesPerPage">What it holds for each page.</param>
    /// <param name="warnings">Where to say what was assumed.</param>
    public ImageInput(Stream stream, string name, int bytesPerPage, List<string> warnings)
    {
        // A device can seek, and says that it is empty.
        _sourceLength = stream.CanSeek && stream.Length > 0 ? stream.Length - stream.Position : null;
        (_source, _name) = (new(stream), name);
        var head = _source.Ahead(LookaheadStream.MaxLook).ToArray();
        _packing = head.StartsWith(Gzip.Magic) ? "gzip" : head.StartsWith(Xz.Magic) ? "xz" : null;
        OtherPacking = OtherPackings.FirstOrDefault(known => head.StartsWith(known.Magic)).Format;

        // A packed kernel, padded to whole pages, is meant to be on the chip as it is.
        var isNamedPacked = Path.GetExtension((stream as FileStream)?.Name)?.ToLowerInvariant() is ".gz" or ".xz";
        if (_packing is not null && _sourceLength % bytesPerPage == 0 && !isNamedPacked)
        {
            warnings.Add($"The {name} starts like {_packing}, but is whole pages and is no .gz or .xz, so was not unpacked.");
            _packing = null;
        }

        if (_packing is not null)
        {
            var buffer = new byte[LabMessages.ImageChunkBytes];
            _pieces = (_packing == "xz" ? Xz.Unpack(_source, buffer) : Gzip.Unpack(_source, buffer)).GetEnumerator();
        }
    }

    /// <summary>Null for a pipe or a packed file, whose size shows only at its end.</summary>
    public long? Length => _pieces is null ? _sourceLength : null;

    /// <summary>The name of a packed format that it starts like and that is not unpacked here.</summary>
    public string? OtherPacking { get; }

    /// <summary>The share that has been read, if that is known.</summary>
    public double? Progress => _sourceLength > 0 ? Math.Min(1, (double)_source.Position / _sourceLength.Value) : null;

    /// <summary>Fills the buffer, unless the input ends first.</summary>
    public int Read(Span<byte> buffer)
    {
        if (_pieces is null)
            return _source.Read(buffer);
        var filled = 0;
        while (filled < buffer.Length && (!_piece.IsEmpty || Unpack(_pieces)))
        {
            var count = Math.Min(_piece.Length, buffer.Length - filled);
            _piece.Span[..count].CopyTo(buffer[filled..]);
            _piece = _piece[count..];
            filled += count;
        }

        return filled;
    }

    public void Dispose()
    {
        _pieces?.Dispose();
        _source.Dispose();
    }

    private bool Unpack(IEnumerator<ReadOnlyMemory<byte>> pieces)
    {
        try
        {
            var more = pieces.MoveNext();
            _piece = more ? pieces.Current : default;
            return more;
        }
        catch (Exception damage) when (damage is not OperationCanceledException)
        {
            // The xz library throws whatever a damaged file leads it into, and its messages are not for users.
            var cause = damage is OutOfMemoryException ? "needs more memory to unpack than there is" : "is damaged or cut short";
            throw new InvalidInputException(
                $"The {_packing} {_name} {cause}, so nothing was imported. Check it with '{_packing} -t'.", damage);
        }
    }
}
