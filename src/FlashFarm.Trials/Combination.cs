using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm.Trials;

/// <summary>What one run of a program did to its chip.</summary>
internal sealed class RunCost(Part part, ChipReport before, ChipReport after)
{
    public Part Part => part;

    public long Operations { get; } = after.Operations.Sum() - before.Operations.Sum();

    /// <summary>Every program costs a whole page, however little it loads.</summary>
    public long BytesProgrammed { get; } =
        (after.Operations[(int)FlashOperation.Program] - before.Operations[(int)FlashOperation.Program]) * part.PageSize;

    public long TimeNs { get; } = Math.Max(0, after.TimeNs - before.TimeNs);

    public int[] Erases { get; } =
        [.. after.Blocks.Zip(before.Blocks, (now, then) => Math.Max(0, now.EraseCount - then.EraseCount))];

    /// <summary>Of the blocks that were good at the start.</summary>
    public int FewestErases => Erases.Where((_, block) => before.Blocks[block].Health == BlockHealth.Good).DefaultIfEmpty().Min();

    public static long? RunsInLife(Part part, int mostErases) => mostErases == 0 ? null : part.RatedCycles / mostErases;

    public JsonObject ToJson() => new()
    {
        ["operations"] = Operations,
        ["bytes-programmed"] = BytesProgrammed,
        ["chip-time-ns"] = TimeNs,
        ["erases"] = new JsonObject { ["min"] = FewestErases, ["max"] = Erases.Max(), ["total"] = Erases.Sum() },
        ["runs-in-life"] = RunsInLife(part, Erases.Max()),
    };
}

/// <summary>One row of a campaign: a spec, and the sums of its runs with each seed.</summary>
internal sealed class Combination(string[] settings, ChipSpec spec)
{
    private readonly Lock _gate = new();
    private (double Operations, double Bytes, double TimeNs) _sums;
    private (int Fewest, int Most) _erases = (int.MaxValue, 0);
    private Part? _part;

    public ChipSpec Spec => spec;

    public string Name => settings is [] ? spec.Part?.Name ?? $"from={spec.From}" : string.Join(' ', settings);

    public long Passed { get; private set; }

    public long Failed { get; private set; }

    /// <summary>Each block's erases in all the runs.</summary>
    public long[] Wear { get; private set; } = [];

    private long Runs => Passed + Failed;

    public string[] SettingsWith(ulong? seed) => seed is null
        ? settings
        : [.. settings.Where(setting => Spelling.Fold(setting.Split('=')[0]) != "seed"), $"seed={seed}"];

    public void Add(bool passed, RunCost cost)
    {
        lock (_gate)
        {
            _ = passed ? Passed++ : Failed++;
            _part = cost.Part;
            _sums = (_sums.Operations + cost.Operations, _sums.Bytes + cost.BytesProgrammed, _sums.TimeNs + cost.TimeNs);
            _erases = (Math.Min(_erases.Fewest, cost.FewestErases), Math.Max(_erases.Most, cost.Erases.Max()));
            Wear = [.. cost.Erases.Select((count, block) => Wear.ElementAtOrDefault(block) + count)];
        }
    }

    /// <summary>Null until a run has ended.</summary>
    public MeanCost? Cost => _part is null ? null : new(
        _sums.Operations / Runs, (long)(_sums.Bytes / Runs), (long)(_sums.TimeNs / Runs), _erases.Fewest, _erases.Most,
        RunCost.RunsInLife(_part, _erases.Most));
}

/// <summary>The means of a run, and the extremes of wear in any.</summary>
internal sealed record MeanCost(double Operations, long Bytes, long TimeNs, int FewestErases, int MostErases, long? RunsInLife);
