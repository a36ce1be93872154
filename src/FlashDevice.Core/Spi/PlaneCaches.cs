namespace FlashDevice.Core;

/// <summary>The cache register of each plane, and the watch for a driver that uses the wrong one.</summary>
internal sealed class PlaneCaches(Die die)
{
    private readonly Part _part = die.Part;
    private int _filledPlane;
    private int _filledRow;

    // An internal data move reads a page, patches it and programs it without reading it out.
    private int? _unreadPlane;
    private bool _isSpoilt;

    public byte[][] Registers { get; } = PageRegisters.OneForEachPlane(die.Part);

    public void Clear() => Array.ForEach(Registers, cache => cache.AsSpan().Fill(0xFF));

    public void NoteRead(int row) =>
        (_filledPlane, _filledRow, _unreadPlane, _isSpoilt) = (_part.PlaneOf(row), row, _part.PlaneOf(row), false);

    /// <summary>The power-on read is not the start of a move.</summary>
    public void NotePowerOnRead() => (_filledPlane, _filledRow, _unreadPlane, _isSpoilt) = (0, 0, null, false);

    /// <summary>The page never arrived.</summary>
    public void Spoil()
    {
        Registers[_filledPlane].AsSpan().Fill(0xFF);
        _isSpoilt = true;
    }

    /// <summary>Loads bytes at a column address. Those past the end are dropped.</summary>
    public void Load(int address, ReadOnlySpan<byte> data, bool clearFirst)
    {
        (_filledPlane, _filledRow) = (PlaneOf(address), Rows.None);
        var cache = Registers[_filledPlane];
        if (clearFirst)
            cache.AsSpan().Fill(0xFF);
        PageRegisters.Load(cache, ColumnOf(address), data);
        _isSpoilt = false;
        if (clearFirst || _unreadPlane != _filledPlane)
            _unreadPlane = null;
    }

    /// <summary>Clocks bytes out from a column address, after <paramref name="skipped"/> that the host did not keep.</summary>
    public void Read(int address, int skipped, Span<byte> output)
    {
        var plane = PlaneOf(address);
        _unreadPlane = null;
        if (_isSpoilt)
            die.Violations.Report(ViolationKind.NothingToRead, "A reset ended the page read. Send 13h again.", _filledRow);
        if (plane != _filledPlane)
        {
            die.Violations.Report(ViolationKind.PlaneMismatch,
                $"The read takes plane {plane}'s cache, but the page is in plane {_filledPlane}'s. {PlaneBitAdvice}", _filledRow);
        }

        if (PageRegisters.Unload(Registers[plane], ColumnOf(address) + skipped, output) < output.Length)
            die.Violations.Report(ViolationKind.AddressRange, PageRegisters.ReadOverrun(_part), _filledRow);
    }

    public void CheckProgram(int row)
    {
        var plane = _part.PlaneOf(row);
        if (plane != _filledPlane || _unreadPlane == 1 - plane)
        {
            die.Violations.Report(ViolationKind.PlaneMismatch,
                $"The block programs from plane {plane}'s cache, but the data is in plane {1 - plane}'s. "
                + (_unreadPlane == 1 - plane ? "An internal data move cannot cross planes." : PlaneBitAdvice), row);
        }

        _unreadPlane = null;
    }

    private string PlaneBitAdvice => $"Set bit {_part.ColumnBits} of the column address to the block's lowest bit.";

    private int PlaneOf(int address) => address >> _part.ColumnBits & (_part.Planes - 1);

    private int ColumnOf(int address) => address & ((1 << _part.ColumnBits) - 1);
}
