using System.Buffers.Binary;
using System.Security.Cryptography;
using SharpCompress.Compressors.Xz;

namespace FlashFarm;

/// <summary>
/// Unpacks xz block by block. The library's own stream verifies no block's check, and stops after the first of joined files.
/// </summary>
internal static class Xz
{
    private static readonly ulong[] Crc32Table = Crc64.CreateTable(0xEDB88320);
    private static readonly ulong[] Crc64Table = Crc64.CreateTable(0xC96C5795D7870F42);

    public static ReadOnlySpan<byte> Magic => [0xFD, (byte)'7', (byte)'z', (byte)'X', (byte)'Z', 0];

    public static IEnumerable<ReadOnlyMemory<byte>> Unpack(LookaheadStream packed, byte[] buffer)
    {
        while (!packed.Ahead(1).IsEmpty)
        {
            var header = XZHeader.FromStream(packed);

            // The index starts with a zero where a block has the size of its header.
            while (packed.Ahead(1) is not [0])
            {
                foreach (var piece in UnpackBlock(packed, header, buffer))
                    yield return piece;
            }

            XZIndex.FromStream(packed, indexMarkerAlreadyVerified: false);
            XZFooter.FromStream(packed);
            while (packed.Ahead(1) is [0])
                packed.ReadByte();
        }
    }

    private static IEnumerable<ReadOnlyMemory<byte>> UnpackBlock(LookaheadStream packed, XZHeader header, byte[] buffer)
    {
        var check = header.BlockCheckType;
        var (table, ones) = check == CheckType.CRC32 ? (Crc32Table, uint.MaxValue) : (Crc64Table, ulong.MaxValue);
        var crc = ones;
        using var sha = check == CheckType.SHA256 ? IncrementalHash.CreateHash(HashAlgorithmName.SHA256) : null;
        var block = new XZBlock(packed, check, header.BlockCheckSize);
        while (block.Read(buffer, 0, buffer.Length) is > 0 and var count)
        {
            if (sha is null)
                crc = Crc64.CalculateHash(crc, table, buffer.AsSpan(0, count));
            sha?.AppendData(buffer, 0, count);
            yield return buffer.AsMemory(0, count);
        }

        var computed = sha?.GetHashAndReset() ?? new byte[sizeof(ulong)];
        if (sha is null)
            BinaryPrimitives.WriteUInt64LittleEndian(computed, crc ^ ones);
        if (check != CheckType.NONE && !computed.AsSpan().StartsWith(packed.Behind(header.BlockCheckSize)))
            throw new InvalidDataException("A block does not match its checksum.");
    }
}
