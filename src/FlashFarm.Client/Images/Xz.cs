using System.Buffers.Binary;
using System.Numerics;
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

    /// <summary>The next block's first filter, if it is one that the library lacks or at times misreads.</summary>
    private static string? DoubtfulFilterOf(LookaheadStream packed)
    {
        if (packed.Ahead(1) is not [var words])
            return null;
        var header = packed.Ahead(4 * (words + 1));
        var sum = ~(uint)Crc64.CalculateHash(uint.MaxValue, Crc32Table, header[..^sizeof(uint)]);
        if (sum != BinaryPrimitives.ReadUInt32LittleEndian(header[^sizeof(uint)..]))
            throw new InvalidDataException("A block's header does not match its checksum.");

        // The flags say which of two sizes come before the first filter.
        var at = 2;
        for (var sizes = BitOperations.PopCount(header[1] & 0xC0u); sizes > 0; at++)
            sizes -= header[at] < 0x80 ? 1 : 0;
        return header[at] switch
        {
            // LZMA2 alone, or after the filter for PowerPC, IA-64, ARM, Thumb or SPARC.
            0x21 or (>= 5 and <= 9) => null,
            3 => "delta",
            4 => "x86",
            10 => "arm64",
            11 => "riscv",
            var number => $"number {number}",
        };
    }

    private static IEnumerable<ReadOnlyMemory<byte>> UnpackBlock(LookaheadStream packed, XZHeader header, byte[] buffer)
    {
        var (check, filter) = (header.BlockCheckType, DoubtfulFilterOf(packed));
        if (filter is not null && check == CheckType.NONE)
            throw CannotUndo(filter);
        var (table, ones) = check == CheckType.CRC32 ? (Crc32Table, uint.MaxValue) : (Crc64Table, ulong.MaxValue);
        var crc = ones;
        using var sha = check == CheckType.SHA256 ? IncrementalHash.CreateHash(HashAlgorithmName.SHA256) : null;
        var block = new XZBlock(packed, check, header.BlockCheckSize);
        while (Read(block, buffer, filter) is > 0 and var count)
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
            throw filter is null ? new InvalidDataException("A block does not match its checksum.") : CannotUndo(filter);
    }

    private static int Read(XZBlock block, byte[] buffer, string? filter)
    {
        try
        {
            return block.Read(buffer, 0, buffer.Length);
        }
        catch (Exception error) when (filter is not null && error is not OutOfMemoryException)
        {
            throw CannotUndo(filter);
        }
    }

    private static InvalidInputException CannotUndo(string filter) => new(
        $"The xz file was packed with the filter {filter}, which cannot be undone here. "
            + "Pipe it in: xzcat FILE | flashfarm import CHIP -");
}
