using System.Buffers.Binary;
using System.Text;

namespace FlashDevice.Core;

/// <summary>The two read-only pages at the start of the OTP area.</summary>
internal static class FactoryPages
{
    public const int Count = 2;

    public static void Read(Die die, int row, Span<byte> page)
    {
        page.Fill(0xFF);
        if (row == 0)
            WriteUniqueId(die.DrawFor(Purpose.UniqueId), page);
        else
            WriteParameters(die.Part, page);
    }

    /// <summary>Sixteen copies of a 16-byte ID followed by its complement.</summary>
    private static void WriteUniqueId(Draw draw, Span<byte> page)
    {
        for (var i = 0; i < 16 * 32; i++)
            page[i] = (byte)(draw.At(i % 16).Below(256) ^ (i % 32 < 16 ? 0x00 : 0xFF));
    }

    /// <summary>Three copies of the ONFI-style parameter page.</summary>
    private static void WriteParameters(Part part, Span<byte> page)
    {
        var table = new byte[256];
        void Put(int offset, long value, int size)
        {
            for (var i = 0; i < size; i++)
                table[offset + i] = (byte)(Math.Min(value, (1L << (8 * size)) - 1) >> (8 * i));
        }

        void PutText(int offset, string text, int size) =>
            Encoding.ASCII.GetBytes(text.PadRight(size).AsSpan(0, size), table.AsSpan(offset));

        void PutEndurance(int offset, int cycles)
        {
            for (; cycles > 255 || cycles % 10 == 0; cycles /= 10)
                table[offset + 1]++;
            table[offset] = (byte)cycles;
        }

        PutText(0, "ONFI", 4);
        Put(8, 0x06, 2); // Optional commands
        PutText(32, part.Maker, 12);
        PutText(44, part.Name, 20);
        Put(64, part.Id.Span[0], 1);
        Put(80, part.PageSize, 4);
        Put(84, part.SpareSize, 2);
        Put(86, Part.SectorSize, 4);
        Put(90, part.SpareSize / part.Sectors, 2);
        Put(92, part.PagesPerBlock, 4);
        Put(96, part.Blocks, 4);
        Put(100, 1, 1); // Logical units
        Put(102, 1, 1); // Bits per cell
        Put(103, part.MaxBadBlocks, 2);
        PutEndurance(105, part.PrintedCycles ?? part.RatedCycles);
        Put(107, 1, 1); // Blocks guaranteed good, and for how long
        PutEndurance(108, 1000);
        Put(110, part.Nop, 1);
        Put(112, part.EccBits, 1);
        Put(128, 10, 1); // Pin capacitance in pF
        Put(133, part.Timings.TProg.Max / 1000, 2);
        Put(135, part.Timings.TBers.Max / 1000, 2);
        Put(137, Math.Max(part.Timings.TR.Max, part.Timings.TREcc.Max) / 1000, 2);
        BinaryPrimitives.WriteUInt16LittleEndian(table.AsSpan(254), Crc(table.AsSpan(0, 254)));
        for (var copy = 0; copy < 3; copy++)
            table.CopyTo(page[(copy * table.Length)..]);
    }

    /// <summary>ONFI's CRC-16: polynomial 8005h, starting from 4F4Eh.</summary>
    private static ushort Crc(ReadOnlySpan<byte> bytes)
    {
        var crc = 0x4F4E;
        foreach (var value in bytes)
        {
            crc ^= value << 8;
            for (var bit = 0; bit < 8; bit++)
                crc = (crc << 1) ^ ((crc & 0x8000) != 0 ? 0x18005 : 0);
        }

        return (ushort)crc;
    }
}
