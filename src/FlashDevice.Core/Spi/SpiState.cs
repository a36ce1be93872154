namespace FlashDevice.Core;

/// <summary>What the commands of an SPI part share.</summary>
internal sealed class SpiState
{
    public SpiState(Die die)
    {
        (Die, Part, Family) = (die, die.Part, die.Part.Spi!);
        (Registers, Caches, Links) = (new(die), new(die), new(die));
        Locks = new(die, Registers);
    }

    public Die Die { get; }

    public Part Part { get; }

    public SpiFamily Family { get; }

    public FeatureRegisters Registers { get; }

    public PlaneCaches Caches { get; }

    public BadBlockTable Links { get; }

    public BlockLocks Locks { get; }

    /// <summary>The last row, as the host numbers it, that ECC could not correct.</summary>
    public int LastFailedRow { get; set; }

    public bool IsAsleep { get; set; }

    public bool InOtp => Registers.Is(FieldRole.OtpEnable);

    public long ReadTime => Die.Duration(Registers.CorrectsReads ? Part.Timings.TREcc : Part.Timings.TR, 0);

    /// <summary>The bits above the row are dummy bits, not must-be-low ones.</summary>
    public int RowOf(uint address)
    {
        var row = (int)(address & ((1 << Part.RowBits) - 1));
        if (row != address)
        {
            Die.Violations.Report(
                ViolationKind.RowWrap,
                $"Row {address} is past the end of the chip, and is taken for row {row}. Keep rows below {Part.Rows}.",
                row < Part.Rows ? row : Rows.None);
        }

        return row;
    }

    /// <summary>Whether the present mode has cells at this row.</summary>
    public bool HasCells(int row) =>
        InOtp ? row >= Family.Settings.FirstOtpRow && row <= Family.Settings.LastOtpRow : row < Part.Rows;

    public int CellRow(int row) => InOtp ? Part.Rows + row : Links.Follow(row);

    /// <summary>Reads a row into its plane's register. The caller decides what the period keeps busy.</summary>
    public (Period Period, EccReport Ecc) Fetch(int row, byte[][] registers, long start, long length)
    {
        if (!HasCells(row))
        {
            registers[Part.PlaneOf(row)].AsSpan().Fill(0xFF);
            Die.Violations.Report(ViolationKind.AddressRange, InOtp
                ? $"The OTP area has no row {row}. Leave OTP mode to read the main array."
                : $"There is no row {row}. Keep rows below {Part.Rows}.");
            return (new(start, length), default);
        }

        var period = Die.Reader.Read(new(CellRow(row)), registers, start, length, Registers.CorrectsReads);
        var found = EccReport.OfLastRead(Die);
        LastFailedRow = found.FailedPages > 0 ? row : LastFailedRow;
        return (period, found);
    }
}
