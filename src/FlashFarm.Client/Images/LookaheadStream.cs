namespace FlashFarm;

/// <summary>Reads any stream, a pipe too, with a look at the bytes ahead and at those just read.</summary>
internal sealed class LookaheadStream(Stream source) : ReadOnlyStream
{
    private const int MaxBehind = 64;

    private readonly byte[] _buffer = new byte[64 << 10];
    private int _next = MaxBehind;
    private int _end = MaxBehind;
    private long _position;

    public override long Position => _position;

    /// <summary>The next bytes, up to 32 KiB, or as many as are left.</summary>
    public ReadOnlySpan<byte> Ahead(int count)
    {
        if (_end - _next < count)
            Refill(count);
        return _buffer.AsSpan(_next, Math.Min(count, _end - _next));
    }

    public ReadOnlySpan<byte> Behind(int count) => _buffer.AsSpan(_next - count, count);

    public override int Read(Span<byte> buffer)
    {
        // The xz decoder takes a short read for the end of the file.
        var filled = 0;
        while (filled < buffer.Length && !Ahead(1).IsEmpty)
        {
            var count = Math.Min(buffer.Length - filled, _end - _next);
            _buffer.AsSpan(_next, count).CopyTo(buffer[filled..]);
            (_next, _position, filled) = (_next + count, _position + count, filled + count);
        }

        return filled;
    }

    public override int ReadByte()
    {
        if (Ahead(1).IsEmpty)
            return -1;
        _position++;
        return _buffer[_next++];
    }

    private void Refill(int wanted)
    {
        _buffer.AsSpan((_next - MaxBehind).._end).CopyTo(_buffer);
        (_next, _end) = (MaxBehind, MaxBehind + _end - _next);
        while (_end - _next < wanted && source.Read(_buffer, _end, _buffer.Length - _end) is > 0 and var count)
            _end += count;
    }
}
