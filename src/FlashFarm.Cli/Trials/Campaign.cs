using System.Diagnostics;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Trials;

/// <summary>The cases of <c>flashfarm campaign</c>. With no farm, its chips are in this process.</summary>
internal sealed class Campaign(Trial trial, UserProgram program, List<Combination> combinations, int seeds, FarmClient? farm)
    : ICaseSource, IAsyncDisposable
{
    private const int MapColumns = 128;
    private const int MostMaps = 64;

    // A file that chips start from is read, or sent to the farm, once.
    private readonly Dictionary<string, ChipSnapshot> _loaded = [];
    private readonly Dictionary<string, TemporarySnapshot> _sent = [];

    public string Title =>
        $"Campaign: {Phrases.Count(combinations.Count, "combination")}, {Phrases.Count(seeds, "seed")} each";

    public long Prepare(CancellationToken cancel)
    {
        foreach (var spec in combinations.Select(row => row.Spec).Where(spec => ChipFileAccess.IsPath(spec.From))
            .DistinctBy(spec => spec.From))
        {
            if (farm is null)
                _loaded[spec.From!] = ChipSnapshot.Load(spec.From!, cancel);
            else
                _sent[spec.From!] = ChipArgument.StageAsync(farm, spec, cancel).Finish()!;
        }

        return (long)combinations.Count * seeds;
    }

    /// <summary>Seed by seed, so that a campaign that is cut short has tried every combination.</summary>
    public void AddCases(JobPool pool)
    {
        foreach (var round in Enumerable.Range(0, seeds))
        {
            foreach (var row in combinations)
                pool.Add(bay => Run(row, row.Spec with { Seed = row.Spec.Seed + (ulong)round }, bay, pool.Stopped));
        }
    }

    public JsonObject Describe() => new()
    {
        ["combinations"] = new JsonArray([.. combinations.Select(
            row => new JsonObject { ["name"] = row.Name, ["passed"] = row.Passed, ["failed"] = row.Failed })]),
    };

    public void Print() => Terminal.Table(
        [.. Combination.Headings.Select(heading => heading.ToUpperInvariant())], combinations.Select(row => row.Cells()));

    public void Draw(HtmlPage page, CaseLog log)
    {
        page.Write($"<h2>Combinations</h2><p>Operations, bytes and time are the mean of a run. Runs in life: how many such ");
        page.Write($"runs take the most worn block from new to its rated cycles.</p>");
        page.Write($"<div class='wide'><table class='combinations'><tr>");
        foreach (var heading in Combination.Headings)
            page.Write($"<th>{heading}");
        foreach (var row in combinations)
        {
            page.Write($"\n<tr>");
            foreach (var (heading, cell) in Combination.Headings.Zip(row.Cells()))
                page.Write($"<td class='{(heading == "Failed" && row.Failed > 0 ? "bad" : "")}'>{cell}");
        }

        page.Write($"</table></div><h2>Wear</h2><p>A square for each block, {MapColumns} in a row; stronger is more erases.");
        page.Write($"{(combinations.Count > MostMaps ? $" These are the first {MostMaps} combinations." : "")}</p>");
        foreach (var row in combinations.Take(MostMaps).Where(row => row.Wear is not []))
            DrawWear(page, row);
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var snapshot in _sent.Values)
            await snapshot.DisposeAsync();
    }

    private static void DrawWear(HtmlPage page, Combination row)
    {
        var (most, rows) = (row.Wear.Max(), (row.Wear.Length + MapColumns - 1) / MapColumns);
        page.Write($"<h3>{row.Name}: {row.Wear.Count(count => count > 0)} of {row.Wear.Length} blocks erased, ");
        page.Write($"at most {Phrases.Count(most, "time")} in all runs</h3>");
        page.Write($"<svg class='wear' viewBox='0 0 {MapColumns} {rows}'>");
        foreach (var (block, count) in row.Wear.Index().Where(entry => entry.Item > 0))
        {
            page.Write($"<rect x='{block % MapColumns}' y='{block / MapColumns}' width='.9' height='.9' ");
            page.Write($"opacity='{Math.Round(0.2 + 0.8 * count / most, 2)}'><title>block {block}: {count}</title></rect>");
        }

        page.Write($"</svg>\n");
    }

    private NandChip Open(ChipSpec spec, CancellationToken cancel)
    {
        if (farm is null)
            return _loaded.TryGetValue(spec.From ?? "", out var snapshot) ? new(snapshot.Start(spec)) : LocalChip.Create(spec);
        return farm.LeaseAsync(spec with { From = _sent.GetValueOrDefault(spec.From ?? "")?.Name ?? spec.From }, cancel).Finish();
    }

    private CaseResult Run(Combination row, ChipSpec spec, Bay bay, CancellationToken cancel)
    {
        var (started, chip) = (Stopwatch.GetTimestamp(), Open(spec, cancel));
        try
        {
            var before = chip.Lab.InspectAsync(cancel).Finish();
            var verdict = program.Run(chip, bay, cancel);
            verdict.ThrowIfNotStarted();
            var cost = new RunCost(chip.Part, before, chip.Lab.InspectAsync(cancel).Finish());
            var settings = row.SettingsWith(spec.Seed) is [_, ..] own ? own : [$"seed={chip.Spec.Seed}"];
            var (token, facts) = (string.Join(',', settings), cost.ToJson());
            (facts["part"], facts["seed"], facts["combination"]) = (chip.Part.Name, chip.Spec.Seed, row.Name);
            var kept = verdict.Problem is null ? null : trial.KeepChip(token, path => Save(chip, path, cancel));
            row.Add(verdict.Problem is null, cost);
            return new(string.Join(' ', settings), token, facts, verdict.Problem, verdict.Output)
            {
                Seconds = Stopwatch.GetElapsedTime(started).TotalSeconds,
                ChipFile = kept,
            };
        }
        finally
        {
            chip.DisposeAsync().Finish();
        }
    }

    private void Save(NandChip chip, string path, CancellationToken cancel)
    {
        if (chip is LocalChip local)
            local.Snapshot().Save(path, cancel);
        else
            farm!.SaveSnapshotAsync(chip.Name, path, cancel).Finish();
    }
}
