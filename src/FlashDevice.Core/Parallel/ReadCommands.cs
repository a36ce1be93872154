namespace FlashDevice.Core;

/// <summary>Page reads (00h, 01h, 50h, 30h, 33h, 35h, 36h, 3Ah), column changes (05h, 06h, E0h) and data output.</summary>
internal sealed class ReadCommands(ParallelState state, CacheReadCommands cacheRead, OtpArea otp)
{
    private readonly Part _part = state.Part;
    private readonly Die _die = state.Die;

    // The pages last read for a Page Copy (2), whose later reads must stay in the same blocks.
    private Rows _lastRead;

    /// <summary>00h, 01h or 50h. Straight after 00h and an address, it may ask for a page in the other plane.</summary>
    public void Latch()
    {
        var pairs = state is { Phase: Phase.ReadSetup, Address.IsComplete: true } && _part.Has(PartFeatures.PlaneRead06);
        SetUp();
        state.FirstRow = pairs ? state.Address.Row : Rows.None;
    }

    /// <summary>Takes a read's address. With none, output returns to the data where it left off.</summary>
    public void SetUp()
    {
        state.Expect(Phase.ReadSetup, _part.ColumnCycles + _part.RowCycles);
        state.FirstRow = Rows.None;
        state.Output = state.Cached is null ? Output.Nothing : Output.Data;
    }

    /// <summary>30h, 33h, 35h, 36h or 3Ah, after a full address or after two rows.</summary>
    public void Confirm(byte opcode)
    {
        var twoPlane = opcode == 0x33
            || (state is { Phase: Phase.RowSetup, FirstRow: not Rows.None } && !_part.Has(PartFeatures.Onfi));
        if (!state.IsSetUp(
                opcode, twoPlane ? Phase.RowSetup : Phase.ReadSetup, twoPlane ? "60h and a row twice" : "00h and an address"))
        {
            return;
        }

        if ((state.FirstRow != Rows.None || (opcode != 0x30 && state.Features.InOtp)) && !state.IsInPlainMode(opcode))
            return;
        if (twoPlane && state.FirstRow == Rows.None)
            state.OutOfSequence(opcode, "33h needs a row in each plane. Send 60h and a row twice.");
        else if (opcode == 0x3A && state.Pipeline != Pipeline.PageCopy)
            state.OutOfSequence(opcode, "3Ah only carries on a Page Copy (2) after 8Ch-15h. Read the first page with 30h.");
        else if (opcode == 0x3A || state.ArrayIsFree(opcode))
            Start(opcode, Rows.After(state.FirstRow, state.Address.Row), twoPlane ? 0 : state.Address.Column);
        else
            state.Drop();
    }

    public void Start(byte opcode, Rows rows, int column)
    {
        var clock = _die.Clock;
        state.Spoiled.Accept(isQuery: false);
        if (opcode != 0x3A)
            state.LeaveCache();
        if (rows.Count == 2 && _die.WriteProtected && _part.Has(PartFeatures.PlaneReadNeedsWp))
            _die.Violations.Report(ViolationKind.WpDuringSetup, "WP# is low during a two-plane read. Keep it high.", rows.First);
        var reached = state.Features.InOtp ? otp.RowOf(rows.First) : rows.First;
        rows = rows with { First = reached ?? rows.First };
        Select(rows, column, forCopy: opcode is 0x35 or 0x36);

        var ecc = state.Features.EccIsOn;
        var length = opcode == 0x3A
            ? _part.Timings.TDcbsyr2
            : _die.Duration(ecc ? _part.Timings.TREcc : _part.Timings.TR, rows.First);
        var legal = reached is not null && TwoPlaneRules.Allow(_die, rows, FlashOperation.Read);
        var period = legal ? _die.Reader.Read(rows, state.Caches, clock.Now, length, ecc) : new(clock.Now, length);
        state.ReadHadErrors |= legal && _die.Reader.FoundErrors;
        if (!legal)
            Array.ForEach(state.Caches, cache => cache.AsSpan().Fill(0xFF));

        if (opcode == 0x3A)
        {
            // It runs beside the background program, whose status and busy time stand.
            if (legal && !rows.StayWithin(_lastRead, _part))
            {
                _die.Violations.Report(
                    ViolationKind.CacheBoundary,
                    "A Page Copy (2) moved on to another source block. End it with 8Ch-10h and start again with 30h.",
                    rows.First);
            }

            clock.HoldBus(period);
        }
        else
        {
            clock.Hold(Activity.Read, period);
            var worst = legal ? _die.Reader.WorstSector : InternalEcc.Uncorrectable;
            state.Status.Set(worst == InternalEcc.Uncorrectable ? rows.PlaneMask(_part) : 0);
            state.Status.WasCorrected = worst is > 0 and not InternalEcc.Uncorrectable;
            var streams = opcode == (rows.Count == 2 && _part.Has(PartFeatures.CacheRead33) ? 0x33 : 0x30);
            streams &= !ecc && !state.Features.InOtp && !(rows.Count == 2 && _part.Has(PartFeatures.Onfi));
            state.Pipeline = legal && streams ? Pipeline.CacheRead : Pipeline.None;
            cacheRead.Restart(rows);
        }

        _lastRead = rows;
    }

    /// <summary>05h. After 00h and an address, it also turns to that address's plane.</summary>
    public void SetUpColumn()
    {
        if (state.Cached is not { } cached)
        {
            state.OutOfSequence(0x05, "05h changes the column of a page that has been read, and none has. Read a page first.");
            return;
        }

        state.Spoiled.Accept(isQuery: false);
        if (state is { Phase: Phase.ReadSetup, Address.Count: > 0 })
        {
            if (cached.Count == 2 && state.Address.IsComplete && !_part.Has(PartFeatures.Onfi))
            {
                state.Plane = _part.PlaneOf(state.Address.Row);
            }
            else
            {
                _die.Violations.Report(
                    ViolationKind.BadSequence,
                    "00h-05h picks a plane, so it needs a two-plane read and a full address. Send 05h alone.");
            }
        }

        state.Expect(Phase.ColumnSetup, _part.ColumnCycles);
    }

    /// <summary>06h, whose address picks a plane as well as a column.</summary>
    public void SetUpPlane()
    {
        if (state.Cached is not { First: not Rows.None })
        {
            state.OutOfSequence(0x06, "06h picks among pages that have been read, and none has. Read a page first.");
            return;
        }

        state.Spoiled.Accept(isQuery: false);
        state.Expect(Phase.ColumnSetup, _part.ColumnCycles + _part.RowCycles);
    }

    /// <summary>E0h.</summary>
    public void ConfirmColumn()
    {
        if (!state.IsSetUp(0xE0, Phase.ColumnSetup, "05h and a column"))
            return;
        state.Spoiled.Accept(isQuery: false);
        (state.Phase, state.Output, state.Column) = (Phase.ReadStarted, Output.Data, state.Address.Column);
        if (state.Address.Needed == _part.ColumnCycles)
            return;
        state.Plane = _part.PlaneOf(state.Address.Row);
        if ((state.Cached?.PlaneMask(_part) >> state.Plane & 1) == 0)
        {
            _die.Violations.Report(
                ViolationKind.PlaneMismatch,
                "06h picks a plane in which no page has been read. Give the address of one that has.",
                state.Address.Row);
        }
    }

    /// <summary>Clocks data out of the cache register; bytes past the end of the page read FF.</summary>
    public void ReadData(Span<byte> output)
    {
        var count = PageRegisters.Unload(state.Caches[state.Plane], state.Column, output);
        state.Column += count;
        if (count < output.Length)
        {
            state.Spoiled.RefuseOperand(
                ViolationKind.AddressRange, PageRegisters.ReadOverrun(_part), state.Cached?.First ?? Rows.None);
        }
    }

    /// <summary>An ONFI part reads the two sources of a two-plane copy-back one after the other, and keeps both.</summary>
    private void Select(Rows rows, int column, bool forCopy)
    {
        var joins = forCopy && rows.Count == 1 && _part.Has(PartFeatures.Onfi)
            && state is { CanCopy: true, Cached: { Count: 1 } earlier } && earlier.PlaneMask(_part) != rows.PlaneMask(_part);
        state.Cached = joins ? new(state.Cached!.Value.First, rows.First) : rows;
        state.ReadHadErrors &= joins;
        (state.Phase, state.FirstRow, state.Output) = (Phase.ReadStarted, Rows.None, Output.Data);
        (state.Plane, state.Column) = (_part.PlaneOf(rows.First), column);
        state.CanCopy = forCopy || _part.Has(PartFeatures.PageCopy);
    }
}
