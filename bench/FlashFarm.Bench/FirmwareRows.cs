namespace FlashFarm.Bench;

/// <summary>A C program's calls, against the chip model alone and against a bare socket.</summary>
internal static class FirmwareRows
{
    private const int Passes = 5;
    private const int PagesInRound = 512;

    public static async Task MeasureAsync(List<Row> rows)
    {
        using var folder = new TempFolder();
        var program = await CPrograms.BuildAsync("round_trips", folder);
        if (Environment.GetEnvironmentVariable("FLASHFARM_LIBRARY") is null)
        {
            await CPrograms.RunAsync("make", ["-s", "-C", Repository.PathOf("integrations/c"), "library"]);
            Environment.SetEnvironmentVariable("FLASHFARM_LIBRARY", Repository.PathOf("integrations/c/build/libflashfarm.so"));
        }

        foreach (var part in (string[])["F59L1G81A", "DS35Q2GB"])
        {
            var model = new PageBenchmarks { PartName = part };
            model.Prepare();
            for (var warming = Stopwatch.StartNew(); warming.Elapsed.TotalSeconds < 3;)
                _ = Time(model.Program) + Time(model.Read);

            // The C program gives a program, a read and a read that polls; the model's program and read follow.
            var passes = await RepeatAsync(async () =>
                [.. (await CPrograms.RunAsync(program, [part])).Numbers(), Time(model.Program), Time(model.Read)]);
            rows.Add(Ratio($"Library: page read, {part}", passes, 1, 4, "the model", 2));
            rows.Add(Ratio($"Library: page program, {part}", passes, 0, 3, "the model", 2));
            rows.Add(Ratio($"Library: a read that polls, {part}", passes, 2, 4, "the model's read", 5));
        }

        var trips = await RepeatAsync(
            async () => (await CPrograms.RunToolAsync("attach", "--local", "--part", "F59L1G81A", "--", program)).Numbers());
        rows.Add(Ratio("attach --local: one round trip", trips, 0, 1, "an echo", 1.5));
    }

    private static async Task<List<double[]>> RepeatAsync(Func<Task<double[]>> pass)
    {
        List<double[]> passes = [];
        while (passes.Count < Passes)
            passes.Add(await pass());
        return passes;
    }

    private static double Median(IEnumerable<double> values) => values.Order().ToList() is var all ? all[all.Count / 2] : 0;

    /// <summary>Nanoseconds for a page, taken as the C program takes them.</summary>
    private static double Time(Action round) => Median(Enumerable.Range(0, 201).Select(_ =>
    {
        var start = Stopwatch.GetTimestamp();
        round();
        return Stopwatch.GetElapsedTime(start).TotalNanoseconds / PagesInRound;
    }));

    private static Row Ratio(string name, List<double[]> passes, int subject, int baseline, string against, double most) => new(
        name,
        Median(passes.Select(pass => pass[subject] / pass[baseline])),
        $"x {against}",
        $"{Median(passes.Select(pass => pass[subject])):0} ns against {Median(passes.Select(pass => pass[baseline])):0}",
        AtMost: most);
}
