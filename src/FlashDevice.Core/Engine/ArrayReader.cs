using System.Runtime.InteropServices;

namespace FlashDevice.Core;

/// <summary>Moves pages from the cells to a register, with the errors that wear and faults put in them.</summary>
internal sealed class ArrayReader(Die die)
{
    private const int MarginalReadsPerFailure = 32;

    private readonly Part _part = die.Part;
    private readonly List<int> _errors = [];
    private readonly List<int> _picked = [];

    /// <summary>The flips that on-die ECC found in the worst sector of the last page read.</summary>
    public int WorstSector { get; private set; }

    /// <summary>Whether any bit of the last page read was flipped, before correction.</summary>
    public bool FoundErrors => _errors.Count > 0;

    /// <summary>Reads each row into its plane's register. The caller decides what the returned period keeps busy.</summary>
    public Period Read(Rows rows, byte[][] registers, long start, long length, bool ecc = false)
    {
        var schedule = new Schedule(FlashOperation.Read, start, length);
        for (var i = 0; i < rows.Count; i++)
        {
            var row = rows[i];
            var page = die.Cells.PageAt(row);
            CollectErrors(row, page);
            if (die.Wear is not null || die.Faults.HasReadRules || page.Unstable.Length > 0)
                Disturb(row, page, ref schedule);
            Deliver(page, registers[_part.PlaneOf(row)], ecc);
        }

        return schedule.Commit(die, rows);
    }

    /// <summary>Reads a page without changing anything. Returns its flipped bits, valid until the next read.</summary>
    public List<int> Peek(int row, Span<byte> bytes, bool ecc = false)
    {
        var page = die.Cells.PageAt(row);
        CollectErrors(row, page);
        Deliver(page, bytes, ecc);
        return _errors;
    }

    private void Deliver(Page page, Span<byte> bytes, bool ecc)
    {
        page.CopyTo(bytes);
        if (ecc && die.Ecc is { } onDie)
        {
            WorstSector = onDie.Read(bytes, _errors, page.UncodedSectors, page);
            return;
        }

        WorstSector = 0;
        foreach (var bit in CollectionsMarshal.AsSpan(_errors))
            CellPhysics.Invert(bytes, bit);
    }

    private void CollectErrors(int row, Page page)
    {
        _errors.Clear();
        if (page.Flips.Length > 0)
            _errors.AddRange(page.Flips.AsSpan());
        if (page.Unstable.Length > 0 && die.Profile.MarginalBits)
            AddMarginal(row, page);
        else if (page.Unstable.Length > 0)
            AddUnstable(row, page);
        if (die.Wear is { } wear && page is { Programs: > 0, Data: not null } && row < _part.Rows)
        {
            var block = die.Cells[_part.BlockOf(row)];
            wear.AddErrors(row, page, die.ShelfAge, block.TotalReads - block.ReadsOf(_part.PageOf(row)), _errors);
        }
    }

    private void AddUnstable(int row, Page page)
    {
        var draw = die.DrawFor(Purpose.UnstableRead).At(row).At(OccasionOf(row));
        foreach (var bit in page.Unstable)
        {
            if (draw.At(bit).Below(2) == 0)
                AddError(bit);
        }
    }

    /// <summary>Most weak cells read wrong, up to the ECC strength. On a bad read, all of them do.</summary>
    private void AddMarginal(int row, Page page)
    {
        var draw = die.DrawFor(Purpose.MarginalRead).At(row).At(OccasionOf(row));
        var isBad = draw.Below(MarginalReadsPerFailure) == 0;
        Span<int> wrong = stackalloc int[_part.Sectors];
        foreach (var bit in page.Unstable)
        {
            if (isBad || (draw.At(bit).Below(4) != 0 && ++wrong[bit / 8 / Part.SectorSize] <= _part.EccBits))
                AddError(bit);
        }
    }

    /// <summary>What a read does to the chip: rules fire, and the read is counted against the block.</summary>
    private void Disturb(int row, Page page, ref Schedule schedule)
    {
        if (die.Faults.HasReadRules)
            ApplyRules(row, page, ref schedule);
        var block = die.Cells.Edit(_part.BlockOf(row));
        ref var reads = ref (block.Reads ??= new int[_part.PagesPerBlock])[_part.PageOf(row)];
        if (reads == int.MaxValue)
            return;
        reads++;
        block.TotalReads++;
    }

    private void ApplyRules(int row, Page page, ref Schedule schedule)
    {
        foreach (var active in die.Faults.Match(FlashOperation.Read, row, OccasionOf(row)))
        {
            schedule.Apply(active.Rule);
            var acted = active.Rule.Effect switch
            {
                FaultEffect.Flip => page.Data is not null && Flip(row, active),
                FaultEffect.FlipErased => page.Data is null && Flip(row, active),
                _ => true,
            };
            if (acted)
                die.Faults.Record(FlashOperation.Read, active.Rule.Effect, row, active.Cause);
        }
    }

    /// <summary>
    /// Flips data bits, where every ECC layout counts them. Lasting flips fall on the same bits until the next erase,
    /// so a rule that fires again adds none. Returns whether any were new.
    /// </summary>
    private bool Flip(int row, ActiveRule active)
    {
        const int SectorBits = Part.SectorSize * 8;
        var (lasting, before) = (active.Rule.Lasting, _errors.Count);
        var draw = die.DrawFor(Purpose.FlipPlace)
            .At(active.Key)
            .At(row)
            .At(lasting ? die.Cells[_part.BlockOf(row)].Erases : OccasionOf(row));
        for (var sector = 0; sector < _part.Sectors; sector++)
        {
            draw.At(sector).Distinct(active.Rule.Bits ?? 1, SectorBits, _picked);
            foreach (var bit in _picked)
                AddError(sector * SectorBits + bit);
        }

        if (lasting && _errors.Count > before && die.Cells.PageAt(row) is var page)
            die.Cells.SetPage(row, page with { Flips = [.. page.Flips, .. _errors[before..]] });
        return _errors.Count > before;
    }

    private void AddError(int bit)
    {
        if (!_errors.Contains(bit))
            _errors.Add(bit);
    }

    private long OccasionOf(int row)
    {
        var block = die.Cells[_part.BlockOf(row)];
        return ((long)block.Erases << 32) + block.ReadsOf(_part.PageOf(row));
    }
}
