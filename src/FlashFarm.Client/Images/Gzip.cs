using System.IO.Compression;

namespace FlashFarm;

/// <summary>
/// Unpacks gzip. The library checks each member's CRC, but takes a file that is cut short for a whole one, and passes over
/// whatever follows a member in silence.
/// </summary>
internal static class Gzip
{
    public static ReadOnlySpan<byte> Magic => [0x1F, 0x8B, 0x08];

    /// <summary>A last member of our own is put after the file, and comes out whole only if all before it did.</summary>
    public static IEnumerable<ReadOnlyMemory<byte>> Unpack(LookaheadStream packed, byte[] buffer)
    {
        var mark = Guid.NewGuid().ToByteArray();
        var member = new MemoryStream();
        using (var packer = new GZipStream(member, CompressionLevel.Fastest))
            packer.Write(mark);

        var feed = new Feed(packed, new(member.ToArray()));
        using var unpacked = new GZipStream(feed, CompressionMode.Decompress);
        var held = 0;
        while (unpacked.Read(buffer, held, buffer.Length - held) is > 0 and var count)
        {
            if ((held += count) <= mark.Length)
                continue;
            yield return buffer.AsMemory(0, held - mark.Length);
            buffer.AsSpan(held - mark.Length, mark.Length).CopyTo(buffer);
            held = mark.Length;
        }

        if (feed.StoppedInPadding())
            yield return buffer.AsMemory(0, held);
        else if (!buffer.AsSpan(0, held).SequenceEqual(mark))
            throw new InvalidDataException("It is cut short, or other bytes follow it.");
    }

    /// <summary>
    /// Each read is all zeros or does not end in one. So the last read shows whether the library stopped at zeros, with which
    /// tapes and block devices pad a file.
    /// </summary>
    private sealed class Feed(LookaheadStream packed, MemoryStream trailer) : ReadOnlyStream
    {
        private const int PieceBytes = 8 << 10;
        private bool _gaveZeros;

        public override int Read(Span<byte> buffer)
        {
            var ahead = packed.Ahead(Math.Min(buffer.Length, PieceBytes));
            var toLastOther = ahead.LastIndexOfAnyExcept((byte)0) + 1;
            _gaveZeros = toLastOther == 0 && !ahead.IsEmpty;
            return ahead.IsEmpty ? trailer.Read(buffer) : packed.Read(buffer[..(_gaveZeros ? ahead.Length : toLastOther)]);
        }

        public bool StoppedInPadding()
        {
            var rest = new byte[PieceBytes];
            while (_gaveZeros && !packed.Ahead(1).IsEmpty)
                _ = Read(rest);
            return _gaveZeros;
        }
    }
}
