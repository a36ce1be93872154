using FlashDevice.Core;

namespace FlashFarm;

/// <summary>The datasheets' command sequences for one page or block, on either bus.</summary>
internal static class Sequences
{
    /// <summary>Reads bytes of a page. An SPI part gives its status byte first.</summary>
    public static Batch ReadPage(this Batch batch, Part part, int row, int column, int count)
    {
        if (part.Bus == BusKind.Spi)
        {
            var address = SpiColumn(part, row, column);
            return batch.SpiRow(0x13, row).Wait().Status(part).Spi([0x03, (byte)(address >> 8), (byte)address, 0x00], count);
        }

        if (!part.Has(PartFeatures.AreaPointer))
            return batch.Command(0x00).PageAddress(part, row, column).Command(0x30).Wait().Read(count);

        // The pointer goes back to the start of the page, where a later 80h expects it.
        return column < part.PageSize
            ? batch.Command(column < 256 ? (byte)0x00 : (byte)0x01).PageAddress(part, row, column).Wait().Read(count)
            : batch.Command(0x50).PageAddress(part, row, column).Wait().Read(count).Command(0x00);
    }

    /// <summary>Programs a page from its first column, and reads the status byte.</summary>
    public static Batch ProgramPage(this Batch batch, Part part, int row, ReadOnlyMemory<byte> bytes)
    {
        if (part.Bus == BusKind.Spi)
        {
            var address = SpiColumn(part, row, 0);
            return batch
                .Spi([0x06])
                .Spi([0x02, (byte)(address >> 8), (byte)address], bytes.Span)
                .SpiRow(0x10, row)
                .Wait()
                .Status(part);
        }

        if (part.Has(PartFeatures.AreaPointer))
            batch.Command(0x00);
        return batch.Load(part, 0x80, row, bytes).Command(0x10).Wait().Status(part);
    }

    /// <summary>Erases a block, and reads the status byte.</summary>
    public static Batch EraseBlock(this Batch batch, Part part, int row) =>
        (part.Bus == BusKind.Spi ? batch.Spi([0x06]).SpiRow(0xD8, row) : batch.Row(part, row).Command(0xD0)).Wait().Status(part);

    /// <summary>Lifts an SPI part's block lock, which every power-on sets.</summary>
    public static Batch Unlock(this Batch batch, Part part) => part.Bus == BusKind.Spi ? batch.Spi([0x1F, 0xA0, 0x00]) : batch;

    public static Batch Status(this Batch batch, Part part) =>
        part.Bus == BusKind.Spi ? batch.Spi([0x0F, 0xC0], 1) : batch.Command(0x70).Read(1);

    public static Batch Load(this Batch batch, Part part, byte opcode, int row, ReadOnlyMemory<byte> bytes) =>
        batch.Command(opcode).PageAddress(part, row, 0).Add(new(StepKind.Write, bytes));

    public static Batch Row(this Batch batch, Part part, int row) => batch.Command(0x60).Cycles(row, part.RowCycles);

    public static Batch PageAddress(this Batch batch, Part part, int row, int column) =>
        batch.Cycles(
            (long)row << (8 * part.ColumnCycles) | (uint)(column & ((1 << (8 * part.ColumnCycles)) - 1)),
            part.ColumnCycles + part.RowCycles);

    /// <summary>The size of what <see cref="ReadPage"/> gives before the page's own bytes.</summary>
    public static int StatusBytes(Part part) => part.Bus == BusKind.Spi ? 1 : 0;

    /// <summary>The whole page at an index among those that a reply's data holds end to end.</summary>
    public static PageContent PageAt(BatchReply reply, Part part, int index)
    {
        var skip = StatusBytes(part);
        var bytes = reply.Data.Slice(index * (skip + part.RawPageSize), skip + part.RawPageSize);
        var ecc = (skip == 0 ? 0 : bytes.Span[0] & 0x70) switch
        {
            0x00 => EccStatus.NoErrors,
            0x20 => EccStatus.Uncorrectable,
            _ => EccStatus.Corrected,
        };
        return new(bytes[skip..], part.PageSize, ecc);
    }

    private static Batch Cycles(this Batch batch, long address, int count)
    {
        Span<byte> cycles = stackalloc byte[8];
        System.Buffers.Binary.BinaryPrimitives.WriteInt64LittleEndian(cycles, address);
        return batch.Address(cycles[..count]);
    }

    private static Batch SpiRow(this Batch batch, byte opcode, int row) =>
        batch.Spi([opcode, (byte)(row >> 16), (byte)(row >> 8), (byte)row]);

    private static int SpiColumn(Part part, int row, int column) => part.PlaneOf(row) << part.ColumnBits | column;
}
