using System.Diagnostics;
using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm.Trials;

/// <summary>The cases of <c>flashfarm campaign</c>. With no farm, its chips are in this process.</summary>
internal sealed class Campaign(
    TrialOptions options, UserProgram program, List<Combination> combinations, int seeds, FarmClient? farm)
    : ICaseSource, IAsyncDisposable
{
    // A file that chips start from is sent to the farm once.
    private readonly Dictionary<string, TemporarySnapshot> _sent = [];

    /// <summary>Makes the chips when there is no farm.</summary>
    public required ChipOrigins Origins { get; init; }

    /// <summary>Sends the farm the file that a spec starts from; null if it names none.</summary>
    public required Func<FarmClient, ChipSpec, CancellationToken, Task<TemporarySnapshot?>> Stage { get; init; }

    public IReadOnlyList<Combination> Combinations => combinations;

    public string Title =>
        $"Campaign: {Phrases.Count(combinations.Count, "combination")}, {Phrases.Count(seeds, "seed")} each";

    public long Prepare(CancellationToken cancel)
    {
        foreach (var spec in combinations.Select(row => row.Spec).Where(spec => spec.From is not null))
        {
            if (farm is null)
                Origins.Start(spec, cancel: cancel);
            else if (!_sent.ContainsKey(spec.From!) && Stage(farm, spec, cancel).Finish() is { } staged)
                _sent[spec.From!] = staged;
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

    public async ValueTask DisposeAsync()
    {
        foreach (var snapshot in _sent.Values)
            await snapshot.DisposeAsync();
    }

    private NandChip Open(ChipSpec spec, CancellationToken cancel) => farm is null
        ? new LocalChip(Origins.Start(spec, cancel: cancel))
        : farm.LeaseAsync(spec with { From = _sent.GetValueOrDefault(spec.From ?? "")?.Name ?? spec.From }, cancel).Finish();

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
            var kept = verdict.Passed ? null : options.KeepChip(token, path => Save(chip, path, cancel));
            row.Add(verdict.Passed, cost);
            return new(string.Join(' ', settings), token, facts, verdict)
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
