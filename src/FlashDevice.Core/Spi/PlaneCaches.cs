namespace FlashDevice.Core;

/// <summary>The cache register of each plane, and the watch for a driver that uses the wrong one.</summary>
internal sealed class PlaneCaches(Die die)
{
    private readonly Part _part = die.Part;
    private readonly SpiFamily _family = die.Part.Spi!;
    private int _filledPlane;

    // An internal data move reads a page, patches it and programs it without reading it out.
    private int? _unreadPlane;
    private string? _spoiltBy;
    private bool _overran;

    public byte[][] Registers { get; } = PageRegisters.OneForEachPlane(die.Part);

    /// <summary>The row that the last read brought in, until a load.</summary>
    public int FilledRow { get; private set; }

    public byte[] Filled => Registers[_filledPlane];

    private string PlaneBitAdvice => $"Set bit {_part.ColumnBits} of the column address to the block's lowest bit.";

    public void Clear() => Array.ForEach(Registers, cache => cache.AsSpan().Fill(0xFF));

    public void NoteRead(int row) =>
        (_filledPlane, FilledRow, _unreadPlane, _spoiltBy) = (_part.PlaneOf(row), row, _part.PlaneOf(row), null);

    /// <summary>The power-on read is not the start of a move.</summary>
    public void NotePowerOnRead() => (_filledPlane, FilledRow, _unreadPlane, _spoiltBy) = (0, 0, null, null);

    /// <summary>The page never arrived, or is gone.</summary>
    public void Spoil(string cause)
    {
        Filled.AsSpan().Fill(0xFF);
        _spoiltBy = cause;
    }

    /// <summary>Loads bytes at a column address. Those past the end are dropped.</summary>
    public void Load(uint address, ReadOnlySpan<byte> data, bool clearFirst)
    {
        (_filledPlane, FilledRow, _spoiltBy) = (PlaneOf(address), Rows.None, null);
        if (clearFirst)
            Filled.AsSpan().Fill(0xFF);
        PageRegisters.Load(Filled, ColumnOf(address), data);
        if (clearFirst || _unreadPlane != _filledPlane)
            _unreadPlane = null;
    }

    /// <summary>Begins a read at a column address, or for null a continuous one. Returns whether it has a page.</summary>
    public bool BeginRead(uint? address)
    {
        (_unreadPlane, _overran) = (null, false);
        if (_spoiltBy is not null)
            die.Violations.Report(ViolationKind.NothingToRead, $"{_spoiltBy}. Read the page again.", FilledRow);
        if (address is { } column && PlaneOf(column) is var plane && plane != _filledPlane)
        {
            die.Violations.Report(ViolationKind.PlaneMismatch,
                $"The read takes plane {plane}'s cache, but the page is in plane {_filledPlane}'s. {PlaneBitAdvice}", FilledRow);
        }

        return _spoiltBy is null;
    }

    /// <summary>Gives bytes of the read, as far as the cache's end or a wrap, and returns how many.</summary>
    /// <param name="address">The read's column address.</param>
    /// <param name="position">How many bytes it has given before.</param>
    /// <param name="output">Where they go.</param>
    /// <param name="isKept">The host looks at them.</param>
    public int Read(uint address, long position, Span<byte> output, bool isKept)
    {
        var (column, end) = (ColumnOf(address) + position, _part.RawPageSize);
        if (WrapOf(address) is > 0 and var wrap && ColumnOf(address) < end)
        {
            var start = ColumnOf(address) / wrap * wrap;
            end = Math.Min(end, start + wrap);
            column = start + (column - start) % (end - start);
        }

        if (column < end)
        {
            var count = (int)Math.Min(end - column, output.Length);
            Registers[PlaneOf(address)].AsSpan((int)column, count).CopyTo(output);
            return count;
        }

        if (isKept && !_overran)
            die.Violations.Report(ViolationKind.AddressRange, PageRegisters.ReadOverrun(_part), FilledRow);
        _overran |= isKept;
        output.Fill(0xFF);
        return output.Length;
    }

    public void CheckProgram(int row)
    {
        var plane = _part.PlaneOf(row);
        if (plane != _filledPlane || _unreadPlane == 1 - plane)
        {
            die.Violations.Report(ViolationKind.PlaneMismatch,
                $"The block programs from plane {plane}'s cache, but the data is in plane {1 - plane}'s. "
                    + (_unreadPlane == 1 - plane ? "An internal data move cannot cross planes." : PlaneBitAdvice),
                row);
        }

        _unreadPlane = null;
    }

    /// <summary>The length within which a read wraps; 0 if it does not.</summary>
    private int WrapOf(uint address) => _family.Has(SpiTraits.WrapBits)
        ? (address >> 14 & 3) switch { 0 => _part.RawPageSize, 1 => _part.PageSize, 2 => 64, _ => 16 }
        : _family.Has(SpiTraits.ReadWraps) ? _part.RawPageSize : 0;

    private int PlaneOf(uint address) => (int)(address >> _part.ColumnBits & (_part.Planes - 1));

    private int ColumnOf(uint address) => (int)(address & ((1 << _part.ColumnBits) - 1));
}
