namespace FlashDevice.Core;

/// <summary>When a program or erase runs, and one bit for each plane in which it fails.</summary>
internal readonly record struct WriteResult(Period Period, int FailedPlanes);

/// <summary>
/// Programs and erases. The cells take their final state at once, so that storing it can overlap the busy time;
/// <see cref="InFlightWrites"/> takes back the part that an interruption would have left undone.
/// </summary>
internal sealed class ArrayWriter(Die die)
{
    private const double FailedProgramShare = 0.5;

    private readonly Part _part = die.Part;

    /// <summary>Programs each row from its plane's register, starting at <paramref name="start"/>.</summary>
    public WriteResult Program(Rows rows, byte[][] registers, long start, bool ecc = false)
    {
        var schedule = new Schedule(
            FlashOperation.Program, start, die.Duration(ecc ? _part.Timings.TProgEcc : _part.Timings.TProg, rows.First));
        var (failed, first) = (0, die.InFlight.Begin());
        for (var i = 0; i < rows.Count; i++)
        {
            var plane = _part.PlaneOf(rows[i]);
            failed |= ProgramPage(rows[i], registers[plane], ecc, ref schedule) ? 0 : 1 << plane;
        }

        return new(die.InFlight.Schedule(first, schedule.Commit(die, rows)), failed);
    }

    public WriteResult Erase(Rows rows)
    {
        rows = new(rows.First - _part.PageOf(rows.First), rows.Count == 1 ? Rows.None : rows.Second - _part.PageOf(rows.Second));
        var schedule = new Schedule(FlashOperation.Erase, die.Clock.Now, die.Duration(_part.Timings.TBers, rows.First));
        var (failed, first) = (0, die.InFlight.Begin());
        for (var i = 0; i < rows.Count; i++)
            failed |= EraseBlock(rows[i], ref schedule) ? 0 : 1 << _part.PlaneOf(rows[i]);
        return new(die.InFlight.Schedule(first, schedule.Commit(die, rows)), failed);
    }

    /// <summary>Burns lock bits, which takes tPROG.</summary>
    public Period Lock(PermanentLocks locks)
    {
        var period = new Period(die.Clock.Now, die.Duration(_part.Timings.TProg, 0));
        var first = die.InFlight.Begin();
        die.InFlight.AddLocks();
        die.Locks = locks;
        die.Trace.Add(new(TraceEventKind.Operation, period.Start, period.Length, -1, "lock"));
        return die.InFlight.Schedule(first, period);
    }

    private bool ProgramPage(int row, byte[] register, bool ecc, ref Schedule schedule)
    {
        var block = _part.BlockOf(row);
        var before = die.Cells.PageAt(row);
        if (ecc)
            die.Ecc?.Encode(register);
        var factoryBad = ReportIfFactoryBad(row);
        if (factoryBad && _part.Has(PartFeatures.BadBlockProtect))
            return false;

        var marking = IsMarking(register);
        var reusesTorn = !marking && !factoryBad && ReportIfTorn(row, before);
        if (!marking && !factoryBad)
        {
            // The host could not see what the cut left, so it has broken no rule by writing over it.
            if (!reusesTorn)
                CheckOverwrite(row, before, register, ecc);
            CheckProgramRules(row, reusesTorn ? Page.Erased : before, reusesTorn);
        }

        var occasion = ((long)die.Cells[block].Erases << 32) + before.Programs;
        var effects = factoryBad ? Effects.Fail : Fire(FlashOperation.Program, row, occasion, ref schedule);
        var after = before with
        {
            Programs = before.Programs + (marking ? 0 : 1),
            Cycles = before.Data is null ? die.CyclesOf(block) : before.Cycles,
            ProgrammedAtAge = before.Data is null ? die.ShelfAge : before.ProgrammedAtAge,
            Data = effects.HasFlag(Effects.Ignore) ? before.Data : CellPhysics.Program(before.Data, register),
            Flips =
                before.Flips.Length == 0 || effects.HasFlag(Effects.Ignore)
                    ? before.Flips
                    : NotProgrammed(before.Flips, register),
            UncodedSectors = marking || (reusesTorn && before.WasCut)
                ? before.UncodedSectors
                : before.UncodedSectors | SpoiledSectors(row, before, register, ecc),
            WasCut = marking && before.WasCut,
        };

        if (after.UncodedSectors != 0 && !effects.HasFlag(Effects.Ignore) && die.Ecc is { HidesParity: true } onDie)
            after = after with { HiddenParity = onDie.HiddenAfter(before, ecc ? register : null) };

        // A failing block still takes its bad-block mark, or no driver could retire it.
        if (effects.HasFlag(Effects.Fail) && !marking)
            after = die.InFlight.Torn(row, before, after, FailedProgramShare);
        if (effects.HasFlag(Effects.WrongBit))
        {
            after = after with
            {
                Flips = [.. after.Flips.Union([die.DrawFor(Purpose.FlipPlace).At(row).At(occasion).Below(_part.PageSize * 8)])],
            };
        }

        die.InFlight.AddProgram(row);
        die.Cells.SetPage(row, after);
        return !effects.HasFlag(Effects.Fail);
    }

    private bool EraseBlock(int row, ref Schedule schedule)
    {
        var block = _part.BlockOf(row);
        var factoryBad = ReportIfFactoryBad(row);
        if (factoryBad && _part.Has(PartFeatures.BadBlockProtect))
            return false;

        if (!factoryBad && Fire(FlashOperation.Erase, row, die.Cells[block].Erases, ref schedule).HasFlag(Effects.Fail))
        {
            die.Cells.Edit(block).Erases++;
            return false;
        }

        die.InFlight.AddErase(row);
        die.Cells.Wipe(block).Erases++;
        return !factoryBad;
    }

    private Effects Fire(FlashOperation operation, int row, long occasion, ref Schedule schedule)
    {
        var block = _part.BlockOf(row);
        var failing = operation == FlashOperation.Erase ? BlockFlags.FailsErase : BlockFlags.FailsProgram;
        var effects = Effects.None;
        if (die.FailureOf(block, failing) is { } cause)
        {
            die.Faults.Record(operation, FaultEffect.Fail, row, cause);
            effects = Effects.Fail;
        }

        foreach (var active in die.Faults.Match(operation, row, occasion))
        {
            die.Faults.Record(operation, active.Rule.Effect, row, active.Cause);
            schedule.Apply(active.Rule);
            effects |= (Effects)(1 << (int)active.Rule.Effect);
            if (active.Rule.Lasting)
                die.Cells.Edit(block).Flags |= failing;
        }

        return effects;
    }

    private bool ReportIfFactoryBad(int row)
    {
        if (!die.Cells.Defects.IsBad(_part.BlockOf(row)))
            return false;
        die.Violations.Report(
            ViolationKind.BadBlockAccess,
            "This block left the factory bad. "
                + "Read every block's marker before the first program or erase, and never use marked blocks.",
            row);
        return true;
    }

    private bool ReportIfTorn(int row, Page before)
    {
        if (!before.IsTornAndLooksErased(_part))
            return false;
        die.Violations.Report(
            ViolationKind.TornPageReused,
            "A power cut or a reset interrupted the last program or erase of this page. It looks erased, but its cells are not, "
                + "so the new data may not read back. After a cut, skip the page or erase its block again.",
            row);
        return true;
    }

    private void CheckOverwrite(int row, Page before, byte[] register, bool ecc)
    {
        for (var column = 0; before.Data is { } stored && column < stored.Length; column++)
        {
            var loaded = register[column];
            if (loaded == 0xFF || (loaded & ~stored[column]) == 0 || (ecc && die.Ecc?.IsParity(column) == true))
                continue;
            die.Violations.Report(
                ViolationKind.Overwrite,
                $"Column {column} holds {stored[column]:X2}h, so {loaded:X2}h becomes {loaded & stored[column]:X2}h: "
                    + "a program only clears bits. Erase the block first.",
                row);
            return;
        }
    }

    private void CheckProgramRules(int row, Page before, bool reusesTorn)
    {
        var nop = row < _part.Rows ? _part.Nop : _part.Onfi.OtpNop ?? _part.Nop;
        if (before.Programs >= nop)
        {
            die.Violations.Report(
                ViolationKind.NopExceeded,
                $"The page has been programmed {before.Programs + 1} times and NOP is {nop}. "
                    + "Gather writes, or erase the block first.",
                row);
        }

        if (_part.Has(PartFeatures.AnyPageOrder) || (_part.Spi?.Has(SpiTraits.PagesInOrder) == false && row < _part.Rows))
            return;
        var pages = die.Cells[_part.BlockOf(row)].Pages;
        for (var page = pages.Length - 1; page > _part.PageOf(row); page--)
        {
            if (pages[page] is not { Programs: > 0 } later || (reusesTorn && later.IsTornAndLooksErased(_part)))
                continue;
            die.Violations.Report(ViolationKind.PageOrder,
                $"Page {page} of this block is already programmed. Program a block's pages from low to high.", row);
            return;
        }
    }

    /// <summary>The sectors that this program leaves without fitting on-die parity.</summary>
    private uint SpoiledSectors(int row, Page before, byte[] register, bool ecc)
    {
        if (!ecc || die.Ecc is not { } onDie)
            return uint.MaxValue;
        var rewritten = before.Data is null ? 0 : onDie.Rewritten(before.Data, register);
        if (rewritten != 0 && !die.Cells.Defects.IsBad(_part.BlockOf(row)))
        {
            die.Violations.Report(ViolationKind.EccSectorRewrite,
                $"Sector {uint.TrailingZeroCount(rewritten)} already holds other data, so its parity no longer fits. "
                + $"With ECC on, write a sector's 512 data and {onDie.ProtectedBytes} spare bytes in one program.", row);
        }

        return rewritten;
    }

    /// <summary>Whether a program clears marker bits and nothing else.</summary>
    private bool IsMarking(ReadOnlySpan<byte> register)
    {
        var first = register.IndexOfAnyExcept((byte)0xFF);
        if (first < _part.PageSize)
            return false;
        for (var column = first; column < register.Length; column++)
        {
            if (register[column] != 0xFF && !_part.IsMarkerColumn(column))
                return false;
        }

        return true;
    }

    /// <summary>A cell that is programmed holds 0 again, whatever had flipped it.</summary>
    private static int[] NotProgrammed(int[] flips, byte[] register) =>
        [.. flips.Where(bit => (register[bit / 8] >> (bit % 8) & 1) != 0)];

    [Flags]
    private enum Effects
    {
        None = 0,
        Fail = 1 << FaultEffect.Fail,
        Ignore = 1 << FaultEffect.Ignore,
        WrongBit = 1 << FaultEffect.WrongBit,
    }
}
