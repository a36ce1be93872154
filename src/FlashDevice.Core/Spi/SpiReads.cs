namespace FlashDevice.Core;

/// <summary>The SPI commands that bring a page into the cache: the page read, and cache reads, which fetch one ahead.</summary>
internal sealed class SpiReads(SpiState state)
{
    private readonly Die _die = state.Die;
    private readonly Part _part = state.Part;
    private readonly FeatureRegisters _registers = state.Registers;
    private readonly PlaneCaches _caches = state.Caches;
    private byte[][]? _dataRegisters;

    // The page that a cache read would move next. Straight after a page read it is in the cache already.
    private int _row = Rows.None;
    private EccReport _found;
    private bool _isAhead;

    public void ReadFirstPage()
    {
        _caches.Clear();
        _die.Reader.Peek(state.Links.Follow(0), _caches.Registers[0], _registers.CorrectsReads);
        _caches.NotePowerOnRead();
        _registers.StartRead(EccReport.OfLastRead(_die));
    }

    public void PageRead(uint address)
    {
        var row = state.RowOf(address);
        var period = new Period(_die.Clock.Now, state.ReadTime);
        (_row, _found) = (Rows.None, default);
        if (!ReadFactoryPage(row))
        {
            (period, _found) = state.Fetch(row, _caches.Registers, period.Start, period.Length);
            _row = state.InOtp ? Rows.None : row;
        }

        _registers.WriteEnabled &= !state.Family.Has(SpiTraits.PageReadClearsWel);
        _registers.LastBlockWasLocked = state.Locks.IsLocked(_part.BlockOf(row));
        _caches.NoteRead(row);
        _registers.StartRead(_found);
        _die.Clock.Hold(Activity.Read, period);
    }

    public void CacheRead(SpiCommand command, uint address)
    {
        if (_row == Rows.None || state.InOtp)
        {
            _die.Violations.Report(
                ViolationKind.BadSequence, $"{command.Opcode:X2}h has no cache read to carry on. Start with a page read.");
            return;
        }

        var (clock, times, plane) = (_die.Clock, _part.Timings, _part.PlaneOf(_row));
        var move = new Period(clock.ArrayFreeAt, _die.Duration(_registers.EccEnabled ? times.TRcbsyEcc : times.TRcbsy, 0));
        _dataRegisters ??= PageRegisters.OneForEachPlane(_part);
        if (_isAhead)
            (_caches.Registers[plane], _dataRegisters[plane]) = (_dataRegisters[plane], _caches.Registers[plane]);
        _caches.NoteRead(_row);
        _registers.StartRead(_found);
        clock.Hold(Activity.Read, move);
        if (command.Action == SpiAction.CacheReadLast)
        {
            Forget();
            return;
        }

        // ECC takes its time in the move, so the fetch takes the raw tR.
        (_row, _isAhead) = (command.Action == SpiAction.CacheReadRow ? state.RowOf(address) : _row + 1, true);
        (var fetch, _found) = state.Fetch(_row, _dataRegisters, move.End, _die.Duration(_part.Timings.TR, 0));
        clock.HoldArray(Activity.Read, fetch);
        _registers.IsFetching = true;
    }

    /// <summary>A command has come that is no part of a cache read.</summary>
    public void Leave(SpiCommand command)
    {
        if (_isAhead)
        {
            _die.Violations.Report(
                ViolationKind.CacheUnfinished,
                $"{command.Opcode:X2}h came in a cache read that never ended. Fetch its last page with 3Fh, or reset the chip.");
        }

        Forget();
    }

    public void Forget() => (_row, _isAhead) = (Rows.None, false);

    /// <summary>Fills the cache if the row is one that has no cells behind it in this mode.</summary>
    private bool ReadFactoryPage(int row)
    {
        var (cache, settings) = (_caches.Registers[_part.PlaneOf(row)], state.Family.Settings);
        if (state.Locks.SettingIsMade is { } made)
            cache.AsSpan().Fill(made ? (byte)0x00 : (byte)0xFF);
        else if (state.InOtp && row == settings.UniqueIdRow)
            UniqueId.Write(_die, cache);
        else if (state.InOtp && row == settings.ParameterRow)
            ParameterPage.Write(_part, cache);
        else
            return false;
        return true;
    }
}
