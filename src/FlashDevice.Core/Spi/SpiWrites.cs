namespace FlashDevice.Core;

/// <summary>The SPI commands that change cells: programs, erases and lasting locks.</summary>
internal sealed class SpiWrites(SpiState state)
{
    private readonly Die _die = state.Die;
    private readonly FeatureRegisters _registers = state.Registers;

    /// <summary><paramref name="loadWasRefused"/> says that a wrong cache is no new mistake.</summary>
    public void Program(uint address, bool loadWasRefused)
    {
        var row = state.RowOf(address);
        if (state.Locks.AfterProgramExecute() is { } locks)
        {
            Burn(locks);
        }
        else if (state.InOtp ? _die.Locks.Otp || !state.HasCells(row) || IsBarred : IsProtected(row))
        {
            _registers.StartWrite(FlashOperation.Program, fails: true);
        }
        else
        {
            if (!loadWasRefused)
                state.Caches.CheckProgram(row);
            var result = _die.Writer.Program(
                new(state.CellRow(row)), state.Caches.Registers, _die.Clock.Now, _registers.EccEnabled);
            _registers.StartWrite(FlashOperation.Program, result.FailedPlanes != 0);
            _die.Clock.Hold(Activity.Program, result.Period);
        }
    }

    public void Erase(uint address)
    {
        var row = state.RowOf(address);
        if (state.InOtp || IsProtected(row))
        {
            _registers.StartWrite(FlashOperation.Erase, fails: true);
            return;
        }

        var result = _die.Writer.Erase(new(state.CellRow(row)));
        _registers.StartWrite(FlashOperation.Erase, result.FailedPlanes != 0);
        _die.Clock.Hold(Activity.Erase, result.Period);
    }

    public void LockLowBlocks(SpiCommand command, uint address)
    {
        if (address != 0)
            _die.Violations.Report(ViolationKind.AddressRange, $"{command.Opcode:X2}h takes no row. Send zero address bytes.");
        Burn(state.Locks.WithLowBlocks(command.Share.GetValueOrDefault()));
    }

    /// <summary>Makes a lasting change, which takes tPROG; null is one that the chip refuses.</summary>
    public void Burn(PermanentLocks? locks)
    {
        var fails = locks is null || _registers.IsReadOnly;
        _registers.StartWrite(FlashOperation.Program, fails);
        if (!fails)
            _die.Clock.Hold(Activity.Program, _die.Writer.Lock(locks.GetValueOrDefault()));
    }

    private bool IsBarred => _registers.IsReadOnly || state.Locks.SettingIsMade is not null;

    /// <summary>A lock holds for a block under both its numbers.</summary>
    private bool IsProtected(int row)
    {
        var (part, locks) = (state.Part, state.Locks);
        _registers.LastBlockWasLocked = locks.IsLocked(part.BlockOf(row)) || locks.IsLocked(part.BlockOf(state.CellRow(row)));
        return _registers.LastBlockWasLocked || row >= part.Rows || IsBarred;
    }
}
