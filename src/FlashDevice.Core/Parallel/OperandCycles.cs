namespace FlashDevice.Core;

/// <summary>Address and data cycles, which go to whichever command is latched.</summary>
internal sealed class OperandCycles(
    ParallelState state, ColumnPointer pointer, ReadCommands read, ProgramCommands program, TargetCommands target)
{
    private readonly Die _die = state.Die;
    private readonly Part _part = state.Part;
    private readonly Timeline _clock = state.Die.Clock;
    private readonly SpoiledOperation _spoiled = state.Spoiled;
    private int _statusBytesWhileReady;
    private bool _warnedOfRead;
    private bool _mayBeSurplus;

    /// <summary>A command has come, so what is read from now on is judged afresh.</summary>
    public void Restart() => (_statusBytesWhileReady, _warnedOfRead, _mayBeSurplus) = (0, false, false);

    public void Address(byte cycle)
    {
        var smallPage = _part.Has(PartFeatures.AreaPointer);
        if (!_die.Powered)
        {
            _spoiled.RefuseOperand(ViolationKind.PoweredOff, ParallelBus.PowerIsOff);
            return;
        }

        // A small-page read starts on its last address cycle, so surplus cycles come while it is busy.
        if (state.CommandIgnored || (_clock.Busy && smallPage && state.Phase == Phase.ReadStarted))
            return;
        if (target.IsLatched)
        {
            target.Address(cycle);
        }
        else if (_clock.Busy)
        {
            _spoiled.RefuseOperand(
                ViolationKind.CommandWhileBusy, "An address came while the chip was busy. Wait for R/B# or status bit 6 first.");
        }
        else if (state.Phase == Phase.Idle || state.IsHalfway)
        {
            _spoiled.RefuseAddress("An address came with no command to take it. Send the command first.");
        }
        else
        {
            Latch(cycle, smallPage);
        }
    }

    private void Latch(byte cycle, bool smallPage)
    {
        if (state.Phase == Phase.ReadStarted)
            read.SetUp();
        var latch = state.Address;
        if (!latch.Take(cycle))
            return;
        latch.Decode(state.Phase == Phase.RowSetup ? 0 : _part.ColumnCycles);
        var column = smallPage ? pointer.Use(latch.Column) : latch.Column;
        if (state.Phase == Phase.LoadAddress)
            program.Addressed(latch.Row, column);
        else if (state.Phase == Phase.LoadColumn)
            (state.Phase, state.Column) = (Phase.Loading, column);
        else if (state.Phase == Phase.ReadSetup && smallPage)
            read.Start(0x00, new(latch.Row), column);
        _mayBeSurplus = smallPage && state.Phase == Phase.ReadStarted;
    }

    public void Write(ReadOnlySpan<byte> data)
    {
        if (_die.Powered && state.Phase == Phase.Loading)
        {
            program.WriteData(data);
            return;
        }

        if (_die.Powered && target.TakesData)
        {
            target.Write(data);
            return;
        }

        if (!_die.Powered)
        {
            _spoiled.RefuseOperand(ViolationKind.PoweredOff, ParallelBus.PowerIsOff);
        }
        else if (_clock.Busy)
        {
            _spoiled.RefuseOperand(
                ViolationKind.CommandWhileBusy, "Data came while the chip was busy. Wait for R/B# or status bit 6 first.");
        }
        else
        {
            _spoiled.RefuseOperand(
                ViolationKind.BadSequence, "Data came with no load open. Send 80h and every address cycle first.");
        }

        if (!_clock.Busy && !state.CommandIgnored)
        {
            state.Drop();
            target.Abandon();
        }

        _spoiled.LoseLoad();
    }

    public void Read(Span<byte> output)
    {
        if (_die.Powered && state.Output >= Output.Status)
        {
            ReadStatus(output);
            return;
        }

        // A slow host's fourth address cycle comes after the small page has been read, and is ignored all the same.
        if (_mayBeSurplus && state is { Phase: Phase.ReadSetup, Address.Count: 1 })
            state.Phase = Phase.ReadStarted;
        _mayBeSurplus = false;
        _clock.EndPolling();
        if (!MayRead())
        {
            output.Fill(0xFF);
        }
        else if (state.Output == Output.Nothing)
        {
            output.Fill(0xFF);
            WarnOnce(ViolationKind.NothingToRead, "Nothing is selected to be read. Send 70h for status, or read a page first.");
        }
        else if (state.Output == Output.Data)
        {
            read.ReadData(output);
        }
        else
        {
            target.Read(output);
        }

        _clock.Advance(_part.Timings.TRc * output.Length);
    }

    private void ReadStatus(Span<byte> output)
    {
        foreach (ref var status in output)
        {
            _clock.NotePoll(showsArray: true);
            status = _die.Powered ? state.Status.Read(state.Output) : (byte)0xFF;
            if (!_clock.ArrayBusy && state.Pipeline == Pipeline.CacheProgram && !_part.Has(PartFeatures.StrictCacheEnd))
                state.CacheIsOpen = false;

            // No polling loop goes on for as long as the smallest page once the chip is ready.
            if (state.Cached is not null && !_clock.Busy && ++_statusBytesWhileReady == Part.SectorSize)
            {
                WarnOnce(
                    ViolationKind.StatusAsData,
                    "These bytes are the status register, not the page. Send 00h after polling with 70h.",
                    state.Cached.Value.First);
            }

            _clock.Advance(_part.Timings.TRc);
        }
    }

    private void WarnOnce(ViolationKind kind, string message, int row = Rows.None)
    {
        if (!_warnedOfRead && !_spoiled.IsSpoiled)
            _die.Violations.Report(kind, message, row);
        _warnedOfRead = true;
    }

    private bool MayRead()
    {
        if (!_die.Powered)
        {
            _spoiled.RefuseOperand(ViolationKind.PoweredOff, ParallelBus.PowerIsOff);
        }
        else if (_clock.Busy)
        {
            _spoiled.RefuseOperand(ViolationKind.ReadWhileBusy,
                "Data was read while the chip was busy. Wait for R/B# or status bit 6 first.", state.Cached?.First ?? Rows.None);
        }
        else if (target.Unfinished is { } missing)
        {
            _spoiled.RefuseOperand(ViolationKind.BadSequence, $"Data was read {missing}");
            target.Abandon();
        }
        else if (state is { Phase: Phase.ReadSetup, Address.Count: > 0 } or { Phase: Phase.ColumnSetup })
        {
            _spoiled.RefuseOperand(ViolationKind.BadSequence, state.Address.IsComplete
                ? "Data was read before the command was confirmed. Send 30h after a page address, or E0h after a column."
                : $"Data was read after {state.Address.Count} of {state.Address.Needed} address cycles. Send them all.");
            state.Drop();
            state.Output = Output.Nothing;
        }
        else
        {
            return true;
        }

        return false;
    }
}
