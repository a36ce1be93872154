namespace FlashDevice.Core;

/// <summary>Loads (80h, 81h, 85h, 8Bh, 8Ch) and their confirms (10h, 11h, 15h): plain, cached, two-plane and copies.</summary>
internal sealed class ProgramCommands(ParallelState state, OtpArea otp)
{
    private readonly Part _part = state.Part;
    private readonly Die _die = state.Die;
    private Source _source;
    private Rows _copiedFrom;
    private Rows _lastProgrammed;
    private int _row;
    private bool _hasData;
    private bool _copiesUnchanged;
    private bool _overlapsLastProgram;
    private bool _keepsLastPage;

    /// <summary>Where the bytes to program come from.</summary>
    private enum Source
    {
        Host,
        CopyBack,
        PageCopy,
    }

    /// <summary>The last operation was a program, so its data is still in the register.</summary>
    private bool HoldsLastPage => _keepsLastPage && state.Cached is null && _die.Clock.Activity == Activity.Program;

    /// <summary>Whether an opcode belongs to the load that is open.</summary>
    public bool Continues(byte opcode) =>
        state.Phase == Phase.BetweenPlanes
            ? opcode == 0x81
                || (opcode is 0x80 or 0x85 && _part.Has(PartFeatures.AnySecondLoad))
                || (opcode == 0x8B && _source == Source.CopyBack)
                || (opcode == 0x8C && _source == Source.PageCopy)
            : opcode is 0x85 or 0x10 or 0x11 or 0x15;

    /// <summary>80h, 81h, 85h, 8Bh or 8Ch.</summary>
    public void Load(byte opcode)
    {
        if (state.Phase == Phase.BetweenPlanes)
        {
            // The second page is loaded the way the first was.
            state.Expect(Phase.LoadAddress, _part.ColumnCycles + _part.RowCycles);
        }
        else if (state.LoadIsOpen)
        {
            if (IsAddressed(opcode))
                state.Expect(Phase.LoadColumn, _part.ColumnCycles);
        }
        else if (opcode == 0x81)
        {
            state.OutOfSequence(opcode, "81h loads the second plane. Load the first with 80h and end it with 11h.");
        }
        else if (opcode == 0x80)
        {
            if (state.Pipeline == Pipeline.CacheProgram || state.ArrayIsFree(opcode))
                Open(Source.Host);
        }
        else
        {
            OpenCopy(opcode);
        }
    }

    /// <summary>The load's full address has come.</summary>
    public void Addressed(int row, int column)
    {
        (_row, _hasData) = (row, _source != Source.Host);
        (state.Phase, state.Column) = (Phase.Loading, column);
        state.Plane = _part.PlaneOf(state.Features.InOtp ? _part.Rows : row);
        if (_source == Source.Host)
            state.Caches[state.Plane].AsSpan().Fill(0xFF);
    }

    public void WriteData(ReadOnlySpan<byte> data)
    {
        var count = PageRegisters.Load(state.Caches[state.Plane], state.Column, data);
        state.Column += count;
        (_hasData, _copiesUnchanged) = (true, false);
        if (count < data.Length)
        {
            state.Spoiled.RefuseOperand(
                ViolationKind.AddressRange,
                $"The data runs past the end of the page, and the rest is dropped. Stop at column {_part.RawPageSize - 1}.",
                _row);
        }
    }

    /// <summary>10h, 11h or 15h.</summary>
    public void Confirm(byte opcode)
    {
        var isPlain = opcode == 0x10 && (_source == Source.Host || !state.Features.InOtp);
        if (!IsAddressed(opcode) || (!isPlain && !state.IsInPlainMode(opcode)))
            return;
        if (!_hasData)
            state.OutOfSequence(opcode, $"{opcode:X2}h came with no data loaded, which starts nothing. Write at least one byte.");
        else if (opcode == 0x11 && state.FirstRow != Rows.None)
            state.OutOfSequence(opcode, "Both planes are already loaded. End the second load with 10h or 15h.");
        else if (opcode == 0x15 && _source == Source.CopyBack)
            state.OutOfSequence(opcode, "A copy-back cannot be cached. Confirm it with 10h.");
        else if (opcode == 0x11)
            EndFirstPlane();
        else
            Program(cached: opcode == 0x15);
    }

    private bool IsAddressed(byte opcode) =>
        state.IsSetUp(
            opcode,
            state.Phase is Phase.LoadAddress or Phase.LoadColumn ? state.Phase : Phase.Loading,
            "80h, an address and data");

    private void OpenCopy(byte opcode)
    {
        var pageCopy = opcode == 0x8C;
        if (opcode == 0x8B && !HoldsLastPage)
        {
            state.OutOfSequence(opcode, "8Bh repeats the program just before it, and there is none. Load the page with 80h.");
            return;
        }

        var repeats = opcode == 0x8B || (!pageCopy && _part.Has(PartFeatures.CopyAfterFailure) && state.Status.HasFailed);
        if (repeats && HoldsLastPage)
            (state.Cached, state.CanCopy) = (_lastProgrammed, true);
        if (state is not { Cached: { } source, CanCopy: true }
            || !_part.Has(pageCopy ? PartFeatures.PageCopy : PartFeatures.CopyBack))
        {
            state.OutOfSequence(
                opcode,
                pageCopy
                    ? "8Ch has no page to copy. Read the source with 00h-30h first."
                    : "85h came with no load open. Send 80h and an address first"
                        + (_part.Has(PartFeatures.CopyBack) ? ", or 00h-35h for a copy-back." : "."));
            return;
        }

        _copiedFrom = source;
        Open(pageCopy ? Source.PageCopy : Source.CopyBack);
        _copiesUnchanged = opcode == 0x85;
    }

    private void Open(Source source)
    {
        state.Spoiled.Accept(isQuery: false);
        state.Expect(Phase.LoadAddress, _part.ColumnCycles + _part.RowCycles);
        (state.Cached, state.FirstRow, state.WasProtected) = (null, Rows.None, _die.WriteProtected);
        (_source, _overlapsLastProgram) = (source, _die.Clock.ArrayBusy);
        (_keepsLastPage, _copiesUnchanged) = (false, false);
        if (state.Pipeline != Pipeline.CacheRead)
            return;
        state.LeaveCache();
        state.Pipeline = Pipeline.None;
    }

    private void EndFirstPlane()
    {
        state.Spoiled.Accept(isQuery: false);
        (state.Phase, state.FirstRow) = (Phase.BetweenPlanes, _row);
        if (!state.WasProtected)
            _die.Clock.HoldBus(new(_die.Clock.Now, _die.Duration(_part.Timings.TDbsy, _row)));
    }

    private void Program(bool cached)
    {
        var rows = Rows.After(state.FirstRow, _row);
        state.Spoiled.Accept(isQuery: false);
        state.Drop();
        if (state.WasProtected)
            return;
        if (state.Features.InOtp || state.Features.IsLocked(rows))
        {
            ProgramProtected();
            return;
        }

        // Once the array has gone idle, a load in another block simply starts a new sequence.
        var sameBlocks = rows.StayWithin(_lastProgrammed, _part) || _part.Has(PartFeatures.CacheProgramCrossesBlocks);
        var continues = state.Pipeline != Pipeline.None && (sameBlocks || _overlapsLastProgram);
        var legal = TwoPlaneRules.Allow(_die, rows, FlashOperation.Program) && (_source == Source.Host || AllowCopy(rows));
        if (legal && continues && !sameBlocks)
        {
            _die.Violations.Report(ViolationKind.CacheBoundary,
                "A cache program cannot leave its block. Confirm the block's last page with 10h, then start again.", rows.First);
        }

        if (!continues)
            state.LeaveCache();
        var clock = _die.Clock;
        var move = cached ? state.RegisterMove(_part.Timings.TCbsy, _part.Timings.TProg.Max) : new(clock.ArrayFreeAt, 0);
        var result = legal
            ? _die.Writer.Program(rows, state.Caches, move.End, state.Features.EccIsOn)
            : new(new(move.End, _die.Duration(_part.Timings.TProg, rows.First)), rows.PlaneMask(_part));
        clock.HoldArray(Activity.Program, result.Period);
        clock.HoldBus(cached ? move : result.Period);
        state.Status.Set(result.FailedPlanes, continues);
        state.Status.CopiedErrors = _copiesUnchanged ? state.ReadHadErrors : null;
        state.Pipeline = !cached ? Pipeline.None : _source == Source.PageCopy ? Pipeline.PageCopy : Pipeline.CacheProgram;
        (_lastProgrammed, _keepsLastPage, state.CacheIsOpen) = (rows, legal && !cached, cached);
    }

    /// <summary>A program in OTP mode, or of a locked block.</summary>
    private void ProgramProtected()
    {
        var (features, times) = (state.Features, _part.Timings);
        if (!features.InOtp || otp.Program(_row) is not { } result)
        {
            state.RefuseWrite(!features.InOtp ? times.TPbsy : features.EccIsOn ? times.TObsyEcc : times.TObsy);
            return;
        }

        _die.Clock.Hold(Activity.Program, result.Period);
        state.Status.Set(result.FailedPlanes);
        state.Pipeline = Pipeline.None;
    }

    private bool AllowCopy(Rows targets)
    {
        if ((targets.PlaneMask(_part) & ~_copiedFrom.PlaneMask(_part)) != 0)
        {
            _die.Violations.Report(
                ViolationKind.PlaneMismatch,
                "A copy cannot cross planes. Copy from even block to even or from odd to odd, "
                    + "or read the page out and program it.",
                _row);
            return false;
        }

        if (_part.Has(PartFeatures.CopyParity) && (targets.First ^ _copiedFrom.First) % 2 != 0)
        {
            _die.Violations.Report(ViolationKind.CopyParity,
                $"Page {_part.PageOf(_copiedFrom.First)} is copied to page {_part.PageOf(targets.First)}. "
                    + "Copy back from even to even or from odd to odd pages.",
                targets.First);
        }

        return true;
    }
}
