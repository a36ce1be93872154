namespace FlashDevice.Core;

/// <summary>
/// A synthetic model of bit errors and block death, scaled to a part's rating and ECC strength.
/// docs/faults-and-wear.md gives the formulas.
/// </summary>
internal sealed class WearModel
{
    private const double ActivationEnergyEv = 1.1;
    private const double BoltzmannEvPerKelvin = 8.617333262e-5;
    private const double ReadsPerYearOfAge = 100_000;
    private const int ReadsPerStep = 256;
    private const double MostErrors = 200;

    // The two points that calibrate the curve: the rating after one year, and three times the rating after one year.
    private const double BeyondEccAtRating = 1e-6;
    private const double BeyondEccAtTriple = 0.05;
    private const double StressAtTriple = 2.8;

    private static readonly (double AtRating, double Exponent)[] Curves =
        [default, .. Enumerable.Range(1, Bch.MaxStrength).Select(Calibrate)];

    private readonly Part _part;
    private readonly EccLayout? _onDie;
    private readonly double _extraCycles;
    private readonly Draw _errors;
    private readonly Draw _life;
    private readonly List<int> _earlyBlocks = [];
    private readonly int _sectorBits;

    // Pages written together share their conditions, so the last result nearly always serves again.
    private Rate _last = new(-1, 0, 0, 0, 0, 0);

    public WearModel(Part part, ulong seed, double extraWear, int factoryBadBlocks)
    {
        (_part, _onDie) = (part, part.Ecc);
        _extraCycles = extraWear * part.RatedCycles;
        _errors = Draw.For(seed, Purpose.WearErrors);
        _life = Draw.For(seed, Purpose.BlockLife);
        _sectorBits = 8 * (Part.SectorSize + (_onDie?.SpareBytes ?? part.SpareSize / part.Sectors));
        var room = Math.Max(0, part.MaxBadBlocks - factoryBadBlocks);
        Draw.For(seed, Purpose.EarlyFailures).Distinct(room / 2, part.Blocks - 1, _earlyBlocks);
    }

    /// <summary>How many years at 25 °C one year at this temperature is worth.</summary>
    public static double Arrhenius(double celsius) =>
        ExactMath.Exp(ActivationEnergyEv / BoltzmannEvPerKelvin * (1 / (273.15 + 25) - 1 / (273.15 + celsius)));

    /// <summary>
    /// Whether a block with this many cycles has died. Few do within the rating: never more than the limit allows.
    /// </summary>
    public bool IsWornOut(int block, int cycles)
    {
        var used = (cycles + _extraCycles) / _part.RatedCycles;
        var luck = _life.At(block).Share;
        return used >= 1.5 + 6 * Math.Sqrt(luck) || (used >= 0.3 + 0.9 * luck && _earlyBlocks.Contains(block - 1));
    }

    /// <summary>Adds a programmed page's errors. Each sector's come in a fixed order, so more stress only adds to them.</summary>
    public void AddErrors(int row, Page page, double shelfAge, long disturbingReads, List<int> errors)
    {
        var (years, readSteps) = (shelfAge - page.ProgrammedAtAge, disturbingReads / ReadsPerStep);
        if (_last.Cycles != page.Cycles || _last.Years != years || _last.ReadSteps != readSteps)
            _last = RateFor(page.Cycles, years, readSteps);

        var place = _errors.At(((long)page.Cycles << 32) + row);
        for (int sector = 0, sectors = _part.Sectors; sector < sectors; sector++)
        {
            var draw = place.At(sector);
            if (draw.Share >= _last.ChanceOfNone)
                AddSectorErrors(sector, draw, errors);
        }
    }

    private void AddSectorErrors(int sector, Draw draw, List<int> errors)
    {
        // The Poisson distribution, inverted at the sector's own fixed quantile.
        double term = _last.ChanceOfNone, below = term;
        for (var count = 1; count <= _last.Limit && draw.Share >= below; count++)
        {
            term *= _last.Mean / count;
            below += term;
            var bit = draw.At(count).Below(_sectorBits);
            var column = ColumnOf(sector, bit / 8);
            if (!_part.IsMarkerColumn(column) && !errors.Contains(column * 8 + bit % 8))
                errors.Add(column * 8 + bit % 8);
        }
    }

    private int ColumnOf(int sector, int index)
    {
        var spare = index - Part.SectorSize;
        if (spare < 0)
            return sector * Part.SectorSize + index;
        return _part.PageSize + (_onDie?.OffsetOf(sector, spare) ?? sector * (_part.SpareSize / _part.Sectors) + spare);
    }

    private Rate RateFor(int cycles, double years, long readSteps)
    {
        var used = (cycles + _extraCycles) / _part.RatedCycles;
        var exposure = years + readSteps * ReadsPerStep / ReadsPerYearOfAge;
        var stress = (1 + 9 * used) / 10 * ((1 + Math.Sqrt(exposure)) / 2);
        var (atRating, exponent) = Curves[_part.EccBits];
        var mean = Math.Min(MostErrors, atRating * ExactMath.Exp(exponent * ExactMath.Ln(stress)));

        // Within its rating a chip keeps the datasheet's promise for every seed, not just for most.
        var limit = stress <= 1 ? _part.EccBits : 2 * (int)MostErrors;
        return new(cycles, years, readSteps, mean, ExactMath.Exp(-mean), limit);
    }

    private static (double, double) Calibrate(int eccBits)
    {
        var atRating = MeanWithTail(eccBits, BeyondEccAtRating);
        return (atRating, ExactMath.Ln(MeanWithTail(eccBits, BeyondEccAtTriple) / atRating) / ExactMath.Ln(StressAtTriple));
    }

    /// <summary>The Poisson mean at which a count exceeds <paramref name="bits"/> with the given chance.</summary>
    private static double MeanWithTail(int bits, double chance)
    {
        double low = 0, high = bits;
        for (var round = 0; round < 40; round++)
        {
            double mean = (low + high) / 2, term = ExactMath.Exp(-mean), within = term;
            for (var count = 1; count <= bits; count++)
                within += term *= mean / count;
            (low, high) = 1 - within < chance ? (mean, high) : (low, mean);
        }

        return low;
    }

    private readonly record struct Rate(int Cycles, double Years, long ReadSteps, double Mean, double ChanceOfNone, int Limit);
}
