namespace FlashFarm.Bench;

/// <summary>What <c>sweep</c> and <c>campaign</c> add to the programs that they run. Times include the tool's start.</summary>
internal static class TrialRows
{
    private const int Starts = 3000;
    private const int Runs = 256;

    public static async Task MeasureSweepAsync(List<Row> rows)
    {
        using var folder = new TempFolder();
        var program = await CPrograms.BuildAsync("sweep_programs", folder);
        async Task<double> RateAsync(int operations) => operations / await SecondsAsync(() => PassAsync(
            operations,
            "sweep", "--part=F59L1G81A", "--points=50%", $"--workload={program} write {operations}", $"--check={program} check"));

        // The sweep uses every core, so its baseline does too. The machine's speed drifts, so it is taken before and after.
        var cores = Environment.ProcessorCount;
        async Task<double> BareRateAsync() => Starts * cores / await SecondsAsync(
            () => Task.WhenAll(Enumerable.Range(0, cores).Select(_ => CPrograms.RunAsync(program, ["start", $"{Starts}"]))));
        var (few, before, many) = (await RateAsync(1000), await BareRateAsync(), await RateAsync(10_000));
        var bare = (before + await BareRateAsync()) / 2;
        rows.Add(new("sweep: cases against bare starts", many / bare, "x", $"{many:0} against {bare:0} a second", AtLeast: 0.5));
        rows.Add(new("sweep: rate at 10,000 operations", many / few, "x that at 1,000", $"{few:0} a second", AtLeast: 0.9));
        var (small, large) = (await PeakOfFailingSweepAsync(program, points: 3), await PeakOfFailingSweepAsync(program, 30));
        var peaks = $"{large:0} against {small:0} MB";
        rows.Add(new("sweep: peak memory, 30,000 failures", large / small, "x that of 3,000", peaks, AtMost: 1.2));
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

    /// <summary>The same 1,000 operations with more cuts in each. Every check prints 4 KiB, and reports are written.</summary>
    private static async Task<double> PeakOfFailingSweepAsync(string program, int points)
    {
        using var folder = new TempFolder();
        await using var sweep = FlashFarmTool.Start(
        [
            "sweep", "--part=F59L1G81A", $"--points={string.Join(',', Enumerable.Range(1, points).Select(share => $"{share}%"))}",
            $"--workload={program} write 1000", $"--check={program} want 1000", "--allow-unconnected",
            $"--junit={folder.PathOf("sweep.xml")}", $"--report={folder.PathOf("sweep.html")}",
        ]);
        var (peak, ending) = (0.0, sweep.WaitForExitAsync(TimeSpan.FromMinutes(10)));
        for (; !ending.IsCompleted; await Task.Delay(20))
            peak = Math.Max(peak, ProcessUse.PeakMegabytes(sweep.Id));
        return (await ending).Lines.LastOrDefault() == $"0 passed, {1000 * points} failed"
            ? peak
            : throw new InvalidOperationException($"The sweep ended with: {await ending}");
    }

    private static async Task<double> SecondsAsync(Func<Task> work) => await Samples.TimeAsync(() => new(work())) / 1e6;

    private static async Task PassAsync(int cases, params string[] arguments)
    {
        if ((await CPrograms.RunToolAsync(arguments))[^1] is var last && last != $"{cases} passed, 0 failed")
            throw new InvalidOperationException($"{arguments[0]} ended with: {last}");
    }
}
