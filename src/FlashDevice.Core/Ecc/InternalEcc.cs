using System.Runtime.InteropServices;

namespace FlashDevice.Core;

/// <summary>
/// The ECC inside a chip. A sector is 512 data bytes, its protected spare bytes, and its parity area: the BCH parity,
/// then FF. Those last bytes are part of the codeword too, so a flip anywhere in the sector is corrected.
/// </summary>
internal sealed class InternalEcc
{
    public const int Uncorrectable = int.MaxValue;

    // Correcting the bad-block marker would erase it, so these first spare bytes count as FF.
    private const int MarkerBytes = 2;

    private readonly Part _part;
    private readonly EccLayout _layout;
    private readonly Bch _code;
    private readonly int _padding;
    private readonly int[] _counts;

    // The sector that protects each spare byte, or -1.
    private readonly sbyte[] _sectors;

    public InternalEcc(Part part, EccLayout layout)
    {
        (_part, _layout, _code, _counts) = (part, layout, Bch.For(part), new int[part.Sectors]);
        _padding = layout.Parity?.Bytes - _code.ParitySize ?? 0;
        _sectors = new sbyte[part.SpareSize];
        _sectors.AsSpan().Fill(-1);
        for (var index = 0; index < part.Sectors * layout.SpareBytes; index++)
            _sectors[layout.OffsetOf(index / layout.SpareBytes, index % layout.SpareBytes)] = (sbyte)(index / layout.SpareBytes);
        _sectors.AsSpan(0, MarkerBytes).Fill(-1);
    }

    public bool HidesParity => _layout.Parity is null;

    public int ProtectedBytes => _layout.Protected.Bytes;

    /// <summary>The flips in each sector of the page last read, or <see cref="Uncorrectable"/>.</summary>
    public ReadOnlySpan<int> Counts => _counts;

    private int MessageBytes => Part.SectorSize + ProtectedBytes + _padding;

    /// <summary>Overwrites the parity area of a page about to be programmed.</summary>
    public void Encode(Span<byte> page)
    {
        for (var sector = 0; !HidesParity && sector < _counts.Length; sector++)
        {
            ParityOf(page, sector).Fill(0xFF);
            WriteParity(page, sector, ParityOf(page, sector));
        }
    }

    public byte[] HiddenParityOf(Page page) => page.HiddenParity ?? HiddenParityOf(page.Data, page.UncodedSectors);

    /// <summary>The hidden parity after a program of these bytes, or for null after one with ECC off.</summary>
    public byte[] HiddenAfter(Page before, byte[]? incoming) =>
        CellPhysics.Program(HiddenParityOf(before), HiddenParityOf(incoming, uncodedSectors: 0));

    /// <summary>The sectors in which <paramref name="incoming"/> puts other data on top of what is stored.</summary>
    public uint Rewritten(byte[] stored, ReadOnlySpan<byte> incoming)
    {
        uint sectors = 0;
        Span<byte> before = stackalloc byte[MessageBytes];
        Span<byte> after = stackalloc byte[MessageBytes];
        for (var sector = 0; sector < _counts.Length; sector++)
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
    /// Gives the number of flips in the worst sector, or <see cref="Uncorrectable"/>. Hidden parity is the cells'.
    /// </summary>
    public int Read(Span<byte> page, List<int> errors, uint uncodedSectors, Page? cells = null)
    {
        var counts = _counts.AsSpan();
        counts.Clear();
        if (errors.Count == 0 && uncodedSectors == 0)
            return 0;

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

        var hidden = HidesParity && uncodedSectors != 0 ? HiddenParityOf(cells ?? Page.Erased) : null;
        var worst = 0;
        for (var sector = 0; sector < counts.Length; sector++)
        {
            if ((uncodedSectors >> sector & 1) != 0)
                counts[sector] = Decode(page, sector, hidden);
            worst = Math.Max(worst, counts[sector]);
        }

        return worst;
    }

    public bool IsParity(int column) =>
        column >= _part.PageSize && SectorOf(column) is >= 0 and var sector
            && (uint)(column - _part.PageSize - _layout.Protected.StartOf(sector)) >= ProtectedBytes;

    private byte[] HiddenParityOf(byte[]? page, uint uncodedSectors)
    {
        var parity = new byte[_counts.Length * _code.ParitySize];
        parity.AsSpan().Fill(0xFF);
        for (var sector = 0; page is not null && sector < _counts.Length; sector++)
        {
            if ((uncodedSectors >> sector & 1) == 0)
                WriteParity(page, sector, parity.AsSpan(sector * _code.ParitySize));
        }

        return parity;
    }

    private void WriteParity(ReadOnlySpan<byte> page, int sector, Span<byte> parity)
    {
        Span<byte> tail = stackalloc byte[ProtectedBytes + _padding];
        GatherTail(page, sector, tail);
        var data = page.Slice(sector * Part.SectorSize, Part.SectorSize);
        _code.WriteParity(_code.Divide(_code.Divide(default, data), tail), parity);
    }

    private int Decode(Span<byte> page, int sector, byte[]? hidden)
    {
        Span<byte> message = stackalloc byte[MessageBytes];
        Span<byte> parity = stackalloc byte[_code.ParitySize];
        Gather(page, sector, message);
        (HidesParity ? hidden.AsSpan(sector * parity.Length) : ParityOf(page, sector))[..parity.Length].CopyTo(parity);
        var skipped = MarkerBytesOf(sector);
        var spare = message.Slice(Part.SectorSize, ProtectedBytes);
        if (!_code.TryCorrect(message, parity, out var flips) || !CellPhysics.IsErased(spare[..skipped]))
            return Uncorrectable;

        message[..Part.SectorSize].CopyTo(page[(sector * Part.SectorSize)..]);
        spare[skipped..].CopyTo(page[(ProtectedColumn(sector) + skipped)..]);
        if (!HidesParity)
        {
            parity.CopyTo(ParityOf(page, sector));
            message[^_padding..].CopyTo(ParityOf(page, sector)[parity.Length..]);
        }

        return flips;
    }

    private void Gather(ReadOnlySpan<byte> page, int sector, Span<byte> message)
    {
        page.Slice(sector * Part.SectorSize, Part.SectorSize).CopyTo(message);
        GatherTail(page, sector, message[Part.SectorSize..]);
    }

    private void GatherTail(ReadOnlySpan<byte> page, int sector, Span<byte> tail)
    {
        page.Slice(ProtectedColumn(sector), ProtectedBytes).CopyTo(tail);
        if (_layout.Parity is { } parity)
            page.Slice(_part.PageSize + parity.StartOf(sector) + _code.ParitySize, _padding).CopyTo(tail[ProtectedBytes..]);
        tail[..MarkerBytesOf(sector)].Fill(0xFF);
    }

    private int MarkerBytesOf(int sector) => Math.Clamp(MarkerBytes - _layout.Protected.StartOf(sector), 0, ProtectedBytes);

    private int ProtectedColumn(int sector) => _part.PageSize + Math.Min(_layout.Protected.StartOf(sector), _part.SpareSize);

    private Span<byte> ParityOf(Span<byte> page, int sector) =>
        page.Slice(_part.PageSize + _layout.Parity!.StartOf(sector), _layout.Parity.Bytes);

    /// <summary>The sector that protects a column, or -1.</summary>
    private int SectorOf(int column) => column < _part.PageSize ? column / Part.SectorSize : _sectors[column - _part.PageSize];
}
