namespace FlashDevice.Core;

/// <summary>The SPI commands that take a row: 13h, 10h, D8h and B1h to B4h, on the main array or the OTP area.</summary>
internal sealed class SpiArrayCommands(Die die, FeatureRegisters features, PlaneCaches caches)
{
    private const int OtpRows = 32;

    private readonly Part _part = die.Part;
    private readonly Timeline _clock = die.Clock;

    public void PowerOnRead()
    {
        caches.Clear();
        die.Reader.Peek(0, caches.Registers[0], features.EccEnabled);
        caches.NotePowerOnRead();
        features.StartRead(die.Reader.WorstSector);
    }

    public void PageRead(int address)
    {
        var row = RowOf(address);
        var period = new Period(_clock.Now, die.Duration(features.EccEnabled ? _part.Timings.TREcc : _part.Timings.TR, 0));
        var worstSector = 0;
        if (features.OtpEnabled && row < 2)
        {
            if (row == 0)
                UniqueId.Write(die, caches.Registers[0]);
            else
                ParameterPage.Write(_part, caches.Registers[0]);
        }
        else if (features.OtpEnabled ? row < OtpRows : row < _part.Rows)
        {
            period = die.Reader.Read(new(CellRow(row)), caches.Registers, _clock.Now, period.Length, features.EccEnabled);
            worstSector = die.Reader.WorstSector;
        }
        else
        {
            caches.Registers[_part.PlaneOf(row)].AsSpan().Fill(0xFF);
            die.Violations.Report(ViolationKind.AddressRange, features.OtpEnabled
                ? $"The OTP area has no row {row}. Clear OTP_EN in B0h to read the main array."
                : $"There is no row {row}. Keep rows below {_part.Rows}.");
        }

        caches.NoteRead(row);
        features.StartRead(worstSector);
        _clock.Hold(Activity.Read, period);
    }

    /// <summary>10h. <paramref name="loadWasRefused"/> says that a wrong cache is no new mistake.</summary>
    public void ProgramExecute(int address, bool loadWasRefused)
    {
        var row = RowOf(address);
        if (features.LocksOtp && !die.Locks.Otp)
        {
            Lock(die.Locks with { Otp = true });
        }
        else if (features.OtpEnabled ? die.Locks.Otp || row is < 2 or >= OtpRows : IsProtected(row))
        {
            features.StartWrite(FeatureRegisters.ProgramFailed, fails: true);
        }
        else
        {
            if (!loadWasRefused)
                caches.CheckProgram(row);
            var result = die.Writer.Program(new(CellRow(row)), caches.Registers, _clock.Now, features.EccEnabled);
            features.StartWrite(FeatureRegisters.ProgramFailed, result.FailedPlanes != 0);
            _clock.Hold(Activity.Program, result.Period);
        }
    }

    public void Erase(int address)
    {
        var row = RowOf(address);
        if (features.OtpEnabled || IsProtected(row))
        {
            features.StartWrite(FeatureRegisters.EraseFailed, fails: true);
            return;
        }

        var result = die.Writer.Erase(new(row));
        features.StartWrite(FeatureRegisters.EraseFailed, result.FailedPlanes != 0);
        _clock.Hold(Activity.Erase, result.Period);
    }

    /// <summary>B1h protects the lowest sixteenth of the blocks, and each later opcode twice as many.</summary>
    public void Protect(byte opcode, int address)
    {
        if (address != 0)
            die.Violations.Report(ViolationKind.AddressRange, $"{opcode:X2}h takes no row. Send three zero address bytes.");
        Lock(die.Locks with { LowBlocks = Math.Max(die.Locks.LowBlocks, _part.Blocks >> (0xB5 - opcode)) });
    }

    private void Lock(PermanentLocks locks)
    {
        features.StartWrite(FeatureRegisters.ProgramFailed, fails: false);
        _clock.Hold(Activity.Program, die.Writer.Lock(locks));
    }

    private bool IsProtected(int row) => row >= _part.Rows || features.IsLocked(_part.BlockOf(row));

    /// <summary>The bits above the row are dummy bits, not must-be-low ones.</summary>
    private int RowOf(int address)
    {
        var row = address & ((1 << _part.RowBits) - 1);
        if (row != address)
        {
            die.Violations.Report(
                ViolationKind.RowWrap,
                $"Row {address} is past the end of the chip, and is taken for row {row}. Keep rows below {_part.Rows}.",
                row < _part.Rows ? row : Rows.None);
        }

        return row;
    }

    private int CellRow(int row) => features.OtpEnabled ? _part.Rows + row : row;
}
