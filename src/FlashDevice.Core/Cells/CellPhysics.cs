using System.Numerics;
using System.Runtime.InteropServices;

namespace FlashDevice.Core;

/// <summary>How bytes change in cells: whole programs, and programs and erases that stop part of the way.</summary>
internal static class CellPhysics
{
    private const int ShareBits = 16;

    public static bool IsErased(ReadOnlySpan<byte> bytes) => !bytes.ContainsAnyExcept((byte)0xFF);

    /// <summary>Programming only clears bits.</summary>
    public static byte[] Program(byte[]? stored, ReadOnlySpan<byte> incoming)
    {
        var cells = GC.AllocateUninitializedArray<byte>(incoming.Length);
        incoming.CopyTo(cells);
        if (stored is null)
            return cells;

        var at = 0;
        for (; at + Vector<byte>.Count <= cells.Length; at += Vector<byte>.Count)
            (new Vector<byte>(cells, at) & new Vector<byte>(stored, at)).CopyTo(cells, at);
        for (; at < cells.Length; at++)
            cells[at] &= stored[at];
        return cells;
    }

    /// <summary>
    /// The cells after a share of the way from one page to another. Each bit has its own seeded threshold,
    /// so a later cut changes all that an earlier one does, and more.
    /// </summary>
    public static byte[] Tear(Page from, Page to, int size, double share, Draw draw)
    {
        var words = (size + 7) / 8;
        Span<ulong> torn = stackalloc ulong[words];
        Span<ulong> goal = stackalloc ulong[words];
        from.CopyTo(MemoryMarshal.AsBytes(torn)[..size]);
        to.CopyTo(MemoryMarshal.AsBytes(goal)[..size]);
        var level = (int)Math.Min(share * (1 << ShareBits), (1 << ShareBits) - 1);
        for (var word = 0; word < words; word++)
            torn[word] ^= Below(torn[word] ^ goal[word], level, draw.At(word));
        return MemoryMarshal.AsBytes(torn)[..size].ToArray();
    }

    /// <summary>Seeded bits, in each sector's data, among those that differ between two pages.</summary>
    public static int[] PickChanging(Page from, Page to, Part part, int perSector, Draw draw)
    {
        const int SectorBits = Part.SectorSize * 8;
        List<int> picked = [];
        for (var sector = 0; sector < part.Sectors; sector++)
        {
            // An odd stride visits every bit of the sector once.
            var (start, stride) = (draw.At(sector).Below(SectorBits), draw.At(~sector).Below(SectorBits) | 1);
            for (int i = 0, wanted = perSector; i < SectorBits && wanted > 0; i++)
            {
                var bit = sector * SectorBits + (start + i * stride) % SectorBits;
                if ((((from.Data?[bit / 8] ?? 0xFF) ^ (to.Data?[bit / 8] ?? 0xFF)) >> (bit % 8) & 1) == 0)
                    continue;
                picked.Add(bit);
                wanted--;
            }
        }

        return [.. picked];
    }

    public static void Invert(Span<byte> bytes, int bit) => bytes[bit / 8] ^= (byte)(1 << (bit % 8));

    /// <summary>The candidates whose threshold is below the level, compared for 64 cells at once, top bit first.</summary>
    private static ulong Below(ulong candidates, int level, Draw draw)
    {
        ulong below = 0;
        for (var bit = ShareBits - 1; bit >= 0 && candidates != 0; bit--)
        {
            var thresholds = draw.At(bit).Bits;
            var levelBit = (ulong)-(level >> bit & 1);
            below |= candidates & ~thresholds & levelBit;
            candidates &= ~(thresholds ^ levelBit);
        }

        return below;
    }
}
