namespace FlashFarm.Bench;

/// <summary>What <c>sweep</c> and <c>campaign</c> add to the programs that they run. Times include the tool's start.</summary>
internal static class TrialRows
{
    private const int Starts = 4000;
    private const int Runs = 256;

    public static async Task MeasureSweepAsync(List<Row> rows)
    {
        using var folder = new TempFolder();
        var program = await CPrograms.BuildAsync("sweep_programs", folder);
        async Task<double> RateAsync(int operations) => operations / await SecondsAsync(() => PassAsync(
            operations,
            "sweep", "--part=F59L1G81A", "--points=50%", $"--workload={program} write {operations}", $"--check={program} check"));

        // The sweep uses every core, so its baseline does too.
        var cores = Environment.ProcessorCount;
        var bare = Starts * cores / await SecondsAsync(
            () => Task.WhenAll(Enumerable.Range(0, cores).Select(_ => CPrograms.RunAsync(program, ["start", $"{Starts}"]))));
        var (few, many) = (await RateAsync(1000), await RateAsync(10_000));
        rows.Add(new("sweep: cases against bare starts", many / bare, "x", $"{many:0} against {bare:0} a second", AtLeast: 0.5));
        rows.Add(new("sweep: rate at 10,000 operations", many / few, "x that at 1,000", $"{few:0} a second", AtLeast: 0.9));
    }

    public static async Task MeasureCampaignAsync(List<Row> rows)
    {
        using var folder = new TempFolder();
        var program = await CPrograms.BuildAsync("sweep_programs", folder);
        await using var farm = await FarmProcess.StartAsync(["--chips-per-process", "64"]);
        async Task<double> MillisecondsAsync(string where, int jobs) => 1000.0 / Runs * await SecondsAsync(() => PassAsync(
            Runs, "campaign", where, "--part=F59L1G81A", $"--seeds={Runs}", $"--jobs={jobs}", "--", program, "write", "2"));

        foreach (var jobs in (int[])[1, Runs])
        {
            var (remote, local) = (await MillisecondsAsync($"--farm={farm.Url}", jobs), await MillisecondsAsync("--local", jobs));
            var beside = $"{remote:0.0} ms a run against {local:0.0} with --local; no error";
            rows.Add(new($"campaign of {Runs}, {jobs} at a time: the farm adds", remote - local, "ms a run", beside, AtMost: 50));
        }
    }

    private static async Task<double> SecondsAsync(Func<Task> work) => await Samples.TimeAsync(() => new(work())) / 1e6;

    private static async Task PassAsync(int cases, params string[] arguments)
    {
        if ((await CPrograms.RunToolAsync(arguments))[^1] is var last && last != $"{cases} passed, 0 failed")
            throw new InvalidOperationException($"{arguments[0]} ended with: {last}");
    }
}
