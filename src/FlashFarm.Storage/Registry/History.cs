using System.Collections.Immutable;
using System.Globalization;

namespace FlashFarm.Storage;

/// <summary>
/// The versions whose changes a copy of the registry has, as runs. Versions jump whenever Redis may have gone back, so none is
/// issued twice, and one that falls between two runs was lost.
/// </summary>
internal sealed class History
{
    public const string Field = "history";

    /// <summary>An admin sets this field in a backup that is to replace what the running farm knows.</summary>
    public const string RestoredField = "restored";

    private const int MaxRuns = 256;

    // The last run has no end here: it goes up to the registry's version.
    private readonly ImmutableArray<(long First, long Last)> _runs;

    private History(IEnumerable<(long First, long Last)> runs) => _runs = [.. runs];

    /// <summary>That of a registry that has never jumped.</summary>
    public static History Unbroken { get; } = new([(0, 0)]);

    public static History Parse(string text) => new(text.Split(' ').Select(run => run.Split('-') is [var first, var last]
        && long.TryParse(first, CultureInfo.InvariantCulture, out var from)
        && long.TryParse(last is "" ? first : last, CultureInfo.InvariantCulture, out var to)
            ? (from, to)
            : throw new StoredDataException($"The registry's field '{Field}' is damaged.")));

    /// <summary>The history of a registry that jumps to <paramref name="version"/> with the changes of some runs.</summary>
    public static History Of(IEnumerable<(long First, long Last)> runs, long version)
    {
        List<(long First, long Last)> joined = [];
        foreach (var run in runs.Order().Append((First: version, Last: version)))
        {
            if (joined.Count > 0 && run.First <= joined[^1].Last)
                joined[^1] = (joined[^1].First, Math.Max(joined[^1].Last, run.Last));
            else
                joined.Add(run);
        }

        // Nobody is left who knows what was lost in the oldest gaps.
        var surplus = Math.Max(0, joined.Count - MaxRuns);
        return new(joined.Skip(surplus + 1).Prepend((joined[0].First, joined[surplus].Last)));
    }

    /// <summary>The runs of a registry at <paramref name="version"/>. At 0 it is empty, and has none.</summary>
    public IEnumerable<(long First, long Last)> RunsAt(long version) =>
        version == 0 ? [] : _runs[..^1].Append((_runs[^1].First, version));

    public bool Includes(long wanted, long version) =>
        version != 0 && wanted <= version
        && (wanted >= _runs[^1].First || _runs.Any(run => wanted >= run.First && wanted <= run.Last));

    public override string ToString() =>
        string.Join(' ', _runs[..^1].Select(run => $"{run.First}-{run.Last}").Append($"{_runs[^1].First}-"));
}
