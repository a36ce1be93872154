using System.IO.Compression;

namespace FlashFarm;

/// <summary>Unpacks gzip. The library checks each member's CRC, but takes a file that is cut short for a whole one.</summary>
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
        packed.Trailer = member.ToArray();

        using var unpacked = new GZipStream(packed, CompressionMode.Decompress, leaveOpen: true);
        var held = 0;
        while (unpacked.Read(buffer, held, buffer.Length - held) is > 0 and var count)
        {
            if ((held += count) <= mark.Length)
                continue;
            yield return buffer.AsMemory(0, held - mark.Length);
            buffer.AsSpan(held - mark.Length, mark.Length).CopyTo(buffer);
            held = mark.Length;
        }

        if (!buffer.AsSpan(0, held).SequenceEqual(mark))
            throw new InvalidDataException("It is cut short, or other bytes follow it.");
    }
}
