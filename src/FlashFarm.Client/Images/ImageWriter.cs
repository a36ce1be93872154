namespace FlashFarm;

/// <summary>Writes an export to its stream, or its data and its spare bytes each to their own.</summary>
internal sealed class ImageWriter(Stream image, Part part, ImageOptions options, IProgress<double>? progress)
{
    private readonly int _bytesPerPage = part.PageSize + options.SpareBytes(part);
    private long _position;

    /// <param name="bytes">The next piece.</param>
    /// <param name="length">The size of the whole export.</param>
    /// <param name="cancel">Abandons it.</param>
    public async Task WriteAsync(ReadOnlyMemory<byte> bytes, long length, CancellationToken cancel)
    {
        while (!bytes.IsEmpty)
        {
            var column = (int)(_position % _bytesPerPage);
            var (target, room) = options.SpareStream is not { } spare ? (image, bytes.Length)
                : column < part.PageSize ? (image, part.PageSize - column)
                : (spare, _bytesPerPage - column);
            var count = Math.Min(room, bytes.Length);
            await target.WriteAsync(bytes[..count], cancel).ConfigureAwait(false);
            bytes = bytes[count..];
            _position += count;
        }

        progress?.Report((double)_position / length);
    }
}
