namespace FlashDevice.Core;

/// <summary>Collects address cycles, lowest byte first, and splits them into column and row once all have come.</summary>
internal sealed class AddressLatch(Die die)
{
    private readonly Part _part = die.Part;
    private ulong _cycles;

    public int Count { get; private set; }

    public int Needed { get; private set; }

    public bool IsComplete => Count == Needed;

    public int Column { get; private set; }

    public int Row { get; private set; }

    public void Expect(int cycles) => (_cycles, Count, Needed) = (0, 0, cycles);

    /// <summary>Takes a cycle, and returns true if it was the last one needed. Further cycles are ignored.</summary>
    public bool Take(byte cycle)
    {
        if (IsComplete)
            return false;
        _cycles |= (ulong)cycle << (8 * Count++);
        return IsComplete;
    }

    /// <summary>Decodes the cycles, of which the first <paramref name="columnCycles"/> are the column.</summary>
    public void Decode(int columnCycles)
    {
        var column = (int)(_cycles & ((1UL << (8 * columnCycles)) - 1));
        var row = (int)(_cycles >> (8 * columnCycles));
        Column = column & ((1 << _part.ColumnBits) - 1);
        Row = row < _part.Rows ? row : (row & ((1 << _part.RowBits) - 1)) % _part.Rows;
        if (Column != column || Row != row)
        {
            die.Violations.Report(ViolationKind.AddressRange,
                $"The address (column {column}, row {row}) sets a bit that must be low. "
                + $"Keep columns below {_part.RawPageSize} and rows below {_part.Rows}.",
                Needed > columnCycles ? Row : Rows.None);
        }
    }
}
