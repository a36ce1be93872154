namespace FlashFarm;

/// <summary>Reads any stream, a pipe too, with a look at the bytes ahead and at those just read.</summary>
internal sealed class LookaheadStream(Stream source) : Stream
{
    public const int MaxLook = 64;

    private readonly byte[] _buffer = new byte[64 << 10];
    private int _next = MaxLook;
    private int _end = MaxLook;
    private long _position;
    private Stream _source = source;

    /// <summary>Bytes that follow the source's last.</summary>
    public byte[]? Trailer { get; set; }

    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => _position;
        set => throw new NotSupportedException();
    }

    /// <summary>The next bytes, or as many as are left.</summary>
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

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override int ReadByte()
    {
        if (Ahead(1).IsEmpty)
            return -1;
        _position++;
        return _buffer[_next++];
    }

    public override void Flush()
    {
    }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    private void Refill(int wanted)
    {
        _buffer.AsSpan((_next - MaxLook).._end).CopyTo(_buffer);
        (_next, _end) = (MaxLook, MaxLook + _end - _next);
        while (_end - _next < wanted)
        {
            var count = _source.Read(_buffer, _end, _buffer.Length - _end);
            _end += count;
            if (count > 0)
                continue;
            if (Trailer is null)
                return;
            (_source, Trailer) = (new MemoryStream(Trailer), null);
        }
    }
}
