using System.Runtime.InteropServices;

namespace FlashDevice.Core;

/// <summary>Remembers what unfinished programs and erases replaced, and tears them when they are interrupted.</summary>
internal sealed class InFlightWrites(Die die)
{
    // How near the start or the end a cut must be to leave unstable bits.
    private const double UnstableMargin = 0.15;
    private const double StuckShare = 0.5;

    private readonly Part _part = die.Part;
    private readonly List<Write> _writes = [];

    /// <summary>Opens an operation, and returns the handle that <see cref="Schedule"/> closes it with.</summary>
    public int Begin()
    {
        if (die.Undo.IsOpen)
            Remember();

        // Operations run one after another, so the finished ones are at the front.
        var finished = 0;
        while (finished < _writes.Count && _writes[finished].Period.End <= die.Clock.Now)
            finished++;
        _writes.RemoveRange(0, finished);
        return _writes.Count;
    }

    /// <summary>Call before the page changes.</summary>
    public void AddProgram(int row) => _writes.Add(new(row, die.Cells.PageAt(row), null, default));

    /// <summary>Call before the block is wiped.</summary>
    public void AddErase(int row) => _writes.Add(new(row, null, die.Cells[_part.BlockOf(row)], default));

    /// <summary>Call before the locks change.</summary>
    public void AddLocks() => _writes.Add(new(Rows.None, null, null, die.Locks));

    public Period Schedule(int first, Period period)
    {
        foreach (ref var write in CollectionsMarshal.AsSpan(_writes)[first..])
            write.Period = period;
        return period;
    }

    /// <summary>
    /// Leaves <paramref name="target"/>, which is this die or a fresh copy of it, as an interruption now would.
    /// </summary>
    public void Abort(Die target)
    {
        var now = die.Clock.Now;
        for (var i = _writes.Count - 1; i >= 0; i--)
        {
            var write = _writes[i];
            if (write.Period.End <= now)
                continue;
            var ran = (double)(now - write.Period.Start) / write.Period.Length;
            var share = write.Period.Stuck ? Math.Min(ran, StuckShare) : ran;

            // A cached page may still be waiting for the array, for ever if the page before it is stuck.
            var started = write.Period.Start <= now;
            if (write.PageBefore is { } page)
                target.Cells.SetPage(write.Row, started ? Cut(write.Row, page, target.Cells.PageAt(write.Row), share) : page);
            else if (write.BlockBefore is { } block)
                TearErase(target.Cells, write.Row, block, share);
            else
                target.Locks = write.LocksBefore;
        }

        if (target != die)
            return;
        if (die.Undo.IsOpen)
            Remember();
        _writes.Clear();
    }

    /// <summary>The page after a share of the way from one state to another.</summary>
    public Page Torn(int row, Page from, Page to, double share)
    {
        var cells = CellPhysics.Tear(from, to, _part.RawPageSize, share, DrawAt(Purpose.Tear, row, from));
        return (to.Data is null && from.Data is not null ? from : to) with
        {
            Data = cells,
            UncodedSectors = uint.MaxValue,
            HiddenParity = die.Ecc is { HidesParity: true } onDie ? onDie.HiddenParityOf(share < 0.5 ? from : to) : null,
        };
    }

    private void Remember()
    {
        var before = _writes.ToArray();
        die.Undo.OnRewind(() =>
        {
            _writes.Clear();
            _writes.AddRange(before);
        });
    }

    private void TearErase(CellArray cells, int firstRow, Block before, double share)
    {
        var index = _part.BlockOf(firstRow);
        var failures = cells[index].Flags & ~BlockFlags.MarkerWiped;
        var block = cells.Replace(index, before);
        block.Erases++;
        block.Flags |= failures;
        for (var row = firstRow; row < firstRow + _part.PagesPerBlock; row++)
        {
            if (cells.PageAt(row) is { Data: not null } page)
                cells.SetPage(row, Cut(row, page, Page.Erased, share));
        }
    }

    private Page Cut(int row, Page from, Page to, double share)
    {
        if (die.Profile.MarginalBits && share >= 1 - UnstableMargin)
        {
            // Every cell got there, and one more in each sector than ECC can hide only just.
            var weak = CellPhysics.PickChanging(from, to, _part, _part.EccBits + 1, DrawAt(Purpose.MarginalCells, row, from));
            return to with { Unstable = [.. to.Unstable.Union(weak)] };
        }

        var torn = Torn(row, from, to, share) with { WasCut = true };
        if (!die.Profile.UnstableBits || share is > UnstableMargin and < 1 - UnstableMargin)
            return torn;

        // Half of them read wrong each time, which is more than the part's ECC can hide.
        var perSector = 4 * _part.EccBits + 16;
        var unstable = CellPhysics.PickChanging(from, to, _part, perSector, DrawAt(Purpose.UnstableCells, row, from));
        return torn with { Unstable = [.. torn.Unstable.Union(unstable)] };
    }

    private Draw DrawAt(Purpose purpose, int row, Page from) =>
        die.DrawFor(purpose).At(row).At(die.Cells[_part.BlockOf(row)].Erases).At(from.Programs);

    private record struct Write(int Row, Page? PageBefore, Block? BlockBefore, PermanentLocks LocksBefore)
    {
        public Period Period { get; set; }
    }
}
