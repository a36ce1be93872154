using System.Runtime.InteropServices;

namespace FlashDevice.Core;

/// <summary>
/// The ECC inside an SPI part. A sector is 512 data bytes, 16 spare bytes of the host's and 16 of ours: the BCH parity,
/// then FF. Those last bytes are part of the codeword too, so a flip anywhere in the sector is corrected.
/// </summary>
internal sealed class InternalEcc(Part part)
{
    public const int Uncorrectable = int.MaxValue;
    private const int Spare = 16;

    // Correcting the bad-block marker would erase it, so these first spare bytes count as FF.
    private const int MarkerBytes = 2;

    private readonly Bch _code = Bch.For(part);

    private int Padding => Spare - _code.ParitySize;

    /// <summary>Overwrites the parity area of a page about to be programmed.</summary>
    public void Encode(Span<byte> page)
    {
        Span<byte> tail = stackalloc byte[Spare + Padding];
        for (var sector = 0; sector < part.Sectors; sector++)
        {
            ParityOf(page, sector).Fill(0xFF);
            GatherTail(page, sector, tail);
            _code.WriteParity(
                _code.Divide(_code.Divide(default, page.Slice(sector * Part.SectorSize, Part.SectorSize)), tail),
                ParityOf(page, sector));
        }
    }

    /// <summary>The sectors in which <paramref name="incoming"/> puts other data on top of what is stored.</summary>
    public uint Rewritten(byte[] stored, ReadOnlySpan<byte> incoming)
    {
        uint sectors = 0;
        Span<byte> before = stackalloc byte[Part.SectorSize + Spare + Padding];
        Span<byte> after = stackalloc byte[before.Length];
        for (var sector = 0; sector < part.Sectors; sector++)
        {
            Gather(stored, sector, before);
            Gather(incoming, sector, after);
            if (!CellPhysics.IsErased(before) && !CellPhysics.IsErased(after) && !before.SequenceEqual(after))
                sectors |= 1u << sector;
        }

        return sectors;
    }

    /// <summary>
    /// Turns a page as programmed into what the chip returns after it has read it with these errors and corrected it.
    /// Gives the number of flips in the worst sector, or <see cref="Uncorrectable"/>.
    /// </summary>
    public int Read(Span<byte> page, List<int> errors, uint uncodedSectors)
    {
        if (errors.Count == 0 && uncodedSectors == 0)
            return 0;

        Span<int> counts = stackalloc int[part.Sectors];
        foreach (var bit in CollectionsMarshal.AsSpan(errors))
        {
            if (SectorOf(bit / 8) is >= 0 and var sector && ++counts[sector] > _code.Strength)
                uncodedSectors |= 1u << sector;
        }

        // A codeword with no more flips than the strength always decodes to itself, so only the others need the decoder.
        foreach (var bit in CollectionsMarshal.AsSpan(errors))
        {
            if (SectorOf(bit / 8) is var sector && (sector < 0 || (uncodedSectors >> sector & 1) != 0))
                CellPhysics.Invert(page, bit);
        }

        var worst = 0;
        for (var sector = 0; sector < counts.Length; sector++)
            worst = Math.Max(worst, (uncodedSectors >> sector & 1) == 0 ? counts[sector] : Decode(page, sector));
        return worst;
    }

    /// <summary>The column of one of a sector's 32 spare bytes.</summary>
    public static int SpareColumn(Part part, int sector, int index) =>
        part.PageSize + Spare * (index < Spare ? sector : part.Sectors + sector) + index % Spare;

    private int Decode(Span<byte> page, int sector)
    {
        Span<byte> message = stackalloc byte[Part.SectorSize + Spare + Padding];
        Span<byte> parity = stackalloc byte[_code.ParitySize];
        Gather(page, sector, message);
        ParityOf(page, sector)[..parity.Length].CopyTo(parity);
        var skipped = sector == 0 ? MarkerBytes : 0;
        var spare = message.Slice(Part.SectorSize, Spare);
        if (!_code.TryCorrect(message, parity, out var flips) || !CellPhysics.IsErased(spare[..skipped]))
            return Uncorrectable;

        message[..Part.SectorSize].CopyTo(page[(sector * Part.SectorSize)..]);
        spare[skipped..].CopyTo(page[SpareColumn(part, sector, skipped)..]);
        parity.CopyTo(ParityOf(page, sector));
        message[^Padding..].CopyTo(ParityOf(page, sector)[parity.Length..]);
        return flips;
    }

    private void Gather(ReadOnlySpan<byte> page, int sector, Span<byte> message)
    {
        page.Slice(sector * Part.SectorSize, Part.SectorSize).CopyTo(message);
        GatherTail(page, sector, message[Part.SectorSize..]);
    }

    private void GatherTail(ReadOnlySpan<byte> page, int sector, Span<byte> tail)
    {
        page.Slice(SpareColumn(part, sector, 0), Spare).CopyTo(tail);
        page.Slice(SpareColumn(part, sector, Spare) + _code.ParitySize, Padding).CopyTo(tail[Spare..]);
        if (sector == 0)
            tail[..MarkerBytes].Fill(0xFF);
    }

    private Span<byte> ParityOf(Span<byte> page, int sector) => page.Slice(SpareColumn(part, sector, Spare), Spare);

    /// <summary>The sector that protects a column, or -1.</summary>
    private int SectorOf(int column)
    {
        var spare = column - part.PageSize;
        if (spare < 0)
            return column / Part.SectorSize;
        return spare < MarkerBytes || spare >= 2 * Spare * part.Sectors ? -1 : spare / Spare & (part.Sectors - 1);
    }
}
