using System.Globalization;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>The program/erase cycles that a chip's blocks have been through before its first use here.</summary>
public sealed class Wear
{
    internal const int MaxCycles = 100_000_000;
    internal const int MaxPercent = 10_000;
    private const int MaxRanges = 256;

    private readonly int _cycles;
    private readonly decimal? _percent;

    private Wear(int cycles, decimal? percent, IReadOnlyList<(NumberSet, Wear)> ranges) =>
        (_cycles, _percent, Ranges) = (cycles, percent, ranges);

    internal IReadOnlyList<(NumberSet Blocks, Wear Wear)> Ranges { get; }

    /// <summary>The wear of the blocks outside every range, as a spec writes it.</summary>
    internal string Level => _percent is { } percent
        ? percent.ToString("0.######", CultureInfo.InvariantCulture) + "%"
        : _cycles.ToString(CultureInfo.InvariantCulture);

    /// <summary>The same number of cycles on every block.</summary>
    public static Wear Cycles(int cycles)
    {
        InvalidInputException.ThrowIfOutside(cycles, 0, MaxCycles, "The number of cycles");
        return new(cycles, null, []);
    }

    /// <summary>A share of the part's rated cycles on every block: 100 is the rating.</summary>
    public static Wear Percent(double percent) => percent is >= 0 and <= MaxPercent
        ? new(0, Math.Round((decimal)percent, 6), [])
        : throw new InvalidInputException($"Wear of {percent}% is out of range; it must be from 0% to {MaxPercent}%.");

    /// <summary>This wear, but with <paramref name="wear"/> on some blocks. Ranges may not overlap.</summary>
    public Wear With(NumberSet blocks, Wear wear)
    {
        InvalidInputException.ThrowIfOutside(Ranges.Count + 1, 1, MaxRanges, "The number of wear ranges");
        if (wear.Ranges.Count > 0 || Ranges.Any(range => range.Blocks.Overlaps(blocks)))
        {
            throw new InvalidInputException(
                $"Blocks {Spelling.Quote(blocks.ToString())} overlap another wear range; give each block one value.");
        }

        return new(_cycles, _percent, [.. Ranges.Append((Blocks: blocks, Wear: wear)).OrderBy(range => range.Blocks.Highest)]);
    }

    /// <summary>The level, then any ranges.</summary>
    public override string ToString() =>
        string.Join(", ", Ranges.Select(range => $"{range.Blocks}: {range.Wear}").Prepend(Level));

    internal int CyclesOf(int block, Part part)
    {
        for (var i = 0; i < Ranges.Count; i++)
        {
            if (Ranges[i].Blocks.Contains(block))
                return Ranges[i].Wear.CyclesOf(block, part);
        }

        return _percent is { } percent ? (int)(percent * part.RatedCycles / 100) : _cycles;
    }
}
