using FlashDevice.Core;

namespace FlashFarm;

/// <summary>The datasheets' command sequences for one page or block, on either bus.</summary>
internal static class Sequences
{
    /// <summary>Reads bytes of a page. An SPI part, or one with on-die ECC, gives its status byte first.</summary>
    public static Batch ReadPage(this Batch batch, Part part, int row, int column, int count)
    {
        if (part.Spi is { } family)
        {
            return batch
                .Frame(family, SpiAction.PageRead, row)
                .Wait()
                .Status(part)
                .Frame(family, SpiAction.ReadCache, SpiColumn(part, row, column), count);
        }

        if (!part.Has(PartFeatures.AreaPointer))
            return batch.Command(0x00).PageAddress(part, row, column).Command(0x30).Wait().Output(part, count);

        // The pointer goes back to the start of the page, where a later 80h expects it.
        return column < part.PageSize
            ? batch.Command(column < 256 ? (byte)0x00 : (byte)0x01).PageAddress(part, row, column).Wait().Read(count)
            : batch.Command(0x50).PageAddress(part, row, column).Wait().Read(count).Command(0x00);
    }

    /// <summary>Clocks out a page that a parallel part has ready, after the <see cref="StatusBytes"/>.</summary>
    public static Batch Output(this Batch batch, Part part, int count) =>
        (StatusBytes(part) > 0 ? batch.Status(part).Command(0x00) : batch).Read(count);

    /// <summary>Programs a page from its first column, and reads the status byte.</summary>
    public static Batch ProgramPage(this Batch batch, Part part, int row, ReadOnlyMemory<byte> bytes)
    {
        if (part.Spi is { } family)
        {
            return batch
                .Frame(family, SpiAction.WriteEnable)
                .Frame(family, SpiAction.Load, SpiColumn(part, row, 0), bytes.Span)
                .Frame(family, SpiAction.Program, row)
                .Wait()
                .Status(part);
        }

        if (part.Has(PartFeatures.AreaPointer))
            batch.Command(0x00);
        return batch.Load(part, 0x80, row, bytes).Command(0x10).Wait().Status(part);
    }

    /// <summary>Erases a block, and reads the status byte.</summary>
    public static Batch EraseBlock(this Batch batch, Part part, int row) => (part.Spi is { } family
        ? batch.Frame(family, SpiAction.WriteEnable).Frame(family, SpiAction.Erase, row)
        : batch.Row(part, row).Command(0xD0)).Wait().Status(part);

    /// <summary>Lifts the block lock that every power-on sets, on the parts that have one.</summary>
    public static Batch Unlock(this Batch batch, Part part) =>
        part.Spi?[FieldRole.BlockProtect] is { } locks ? batch.Frame(part.Spi, SpiAction.SetRegister, locks.Address, [0])
        : part.Has(PartFeatures.ProtectPin) ? batch.SetFeature(FeatureSettings.Protection, 0)
        : batch;

    public static Batch SetFeature(this Batch batch, byte address, byte value) =>
        batch.Command(0xEF).Address(address).Write([value, 0, 0, 0]).Wait();

    /// <summary>Readies a chip that is as it powered on: unlocks it, and turns continuous reads off.</summary>
    public static Batch Prepare(this Batch batch, Part part) => part.Spi?.BufferBit is { PowerOn: 0 } bit
        ? batch.Unlock(part).SetBit(part.Spi, bit, part.Spi.PowerOnValue(bit.Address))
        : batch.Unlock(part);

    public static Batch SetBit(this Batch batch, SpiFamily family, RegisterField bit, byte register) =>
        batch.Frame(family, SpiAction.SetRegister, bit.Address, [(byte)(register | bit.Mask)]);

    public static Batch Status(this Batch batch, Part part) => part.Spi is { } family
        ? batch.Frame(family, SpiAction.GetRegister, family.StatusAddress, read: 1)
        : batch.Command(0x70).Read(1);

    /// <summary>The family's single-lane command for a job.</summary>
    public static Batch Frame(this Batch batch, SpiFamily family, SpiAction action, int address = 0, int read = 0) =>
        batch.Spi(family[action]!.WriteHeader(stackalloc byte[SpiCommand.LongestHeader], address), read);

    public static Batch Frame(this Batch batch, SpiFamily family, SpiAction action, int address, ReadOnlySpan<byte> data) =>
        batch.Spi(family[action]!.WriteHeader(stackalloc byte[SpiCommand.LongestHeader], address), data);

    public static Batch Load(this Batch batch, Part part, byte opcode, int row, ReadOnlyMemory<byte> bytes) =>
        batch.Command(opcode).PageAddress(part, row, 0).Add(new(StepKind.Write, bytes));

    public static Batch Row(this Batch batch, Part part, int row, byte opcode = 0x60) =>
        batch.Command(opcode).Cycles(row, part.RowCycles);

    public static Batch PageAddress(this Batch batch, Part part, int row, int column) =>
        batch.Cycles(
            (long)row << (8 * part.ColumnCycles) | (uint)(column & ((1 << (8 * part.ColumnCycles)) - 1)),
            part.ColumnCycles + part.RowCycles);

    /// <summary>The size of what <see cref="ReadPage"/> gives before the page's own bytes.</summary>
    public static int StatusBytes(Part part) => part.Bus == BusKind.Spi || part.Has(PartFeatures.OnDieEcc) ? 1 : 0;

    /// <summary>The whole page at an index among those that a reply's data holds end to end.</summary>
    public static PageContent PageAt(BatchReply reply, Part part, int index)
    {
        var skip = StatusBytes(part);
        var bytes = reply.Data.Slice(index * (skip + part.RawPageSize), skip + part.RawPageSize);
        var ecc = part.Spi is { } family ? EccOf(family, bytes.Span[0])
            : skip == 0 ? EccStatus.NoErrors
            : (bytes.Span[0] & 0x01) != 0 ? EccStatus.Uncorrectable
            : (bytes.Span[0] & 0x08) != 0 ? EccStatus.Corrected
            : EccStatus.NoErrors;
        return new(bytes[skip..], part.PageSize, ecc);
    }

    private static Batch Cycles(this Batch batch, long address, int count)
    {
        Span<byte> cycles = stackalloc byte[8];
        System.Buffers.Binary.BinaryPrimitives.WriteInt64LittleEndian(cycles, address);
        return batch.Address(cycles[..count]);
    }

    private static EccStatus EccOf(SpiFamily family, byte status) =>
        family[FieldRole.EccStatus]?.ValueIn(status) is not { } code || code == family.Settings.EccCodes[0] ? EccStatus.NoErrors
        : code == family.Settings.EccFailed ? EccStatus.Uncorrectable
        : EccStatus.Corrected;

    private static int SpiColumn(Part part, int row, int column) => part.PlaneOf(row) << part.ColumnBits | column;
}
