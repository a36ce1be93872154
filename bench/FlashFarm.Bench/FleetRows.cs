using System.Text.Json.Nodes;

namespace FlashFarm.Bench;

/// <summary>Many chips on one default farm.</summary>
internal static class FleetRows
{
    private const string PartName = "F59L1G81A";
    private const int IdleSeconds = 30;

    // Until every device has collected the garbage of its start, and has optimised what runs once a second, at its 30th run.
    private const int SettlingSeconds = 45;

    private static readonly string[] Unpaced = ["--seconds", "10", "--set", "clock=virtual", "--set", "storage=scratch"];

    public static async Task MeasureAsync(List<Row> rows)
    {
        var cold = Stopwatch.StartNew();
        await using var farm = await FarmProcess.StartAsync();
        await using (var client = farm.Connect())
        {
            await LeaseAsync(client, 256);
            rows.Add(new("256 chips from cold", cold.Elapsed.TotalSeconds, "s", AtMost: TestProcess.HasNativeDevice ? 5 : 15));
            await Task.Delay(TimeSpan.FromSeconds(SettlingSeconds));
            rows.Add(new("256 idle chips, memory", farm.Megabytes(), "MB", $"{farm.Processes().Count} processes"));
            await MeasureIdleAsync(rows, farm, 256, most: 3);
        }

        // Each on a new farm, as a newcomer would run it.
        var (many, few) = (await LoadAsync(256, Unpaced), await LoadAsync(8, Unpaced));
        var beside = $"{Rate(many):N0} against {Rate(few):N0} operations/s";
        rows.Add(new("Mixed load, 256 chips", 100 * Rate(many) / Rate(few), "% of 8 chips", beside, AtLeast: 80));
        rows.Add(Faults(256, many));
    }

    public static async Task MeasureThousandsAsync(List<Row> rows)
    {
        const int Chips = 4096;
        var cold = Stopwatch.StartNew();
        await using var farm = await FarmProcess.StartAsync(["--max-chips", $"{Chips}"]);
        await using (var client = farm.Connect())
        {
            var chips = await LeaseAsync(client, Chips);
            rows.Add(new($"{Chips} chips from cold", cold.Elapsed.TotalSeconds, "s", AtMost: 60));
            await Task.Delay(TimeSpan.FromSeconds(SettlingSeconds));
            var beside = $"{farm.Megabytes():0} MB in all {farm.Processes().Count} processes";
            rows.Add(new($"{Chips} blank chips, memory of each", farm.Megabytes() / Chips, "MB", beside, AtMost: 0.5));
            await MeasureIdleAsync(rows, farm, Chips, most: null);
            var list = await Samples.TimeAsync(async () => (await farm.RunAsync("list")).Succeeded());
            rows.Add(new($"flashfarm list, {Chips} chips", list / 1e6, "s"));

            await chips[^1].DisposeAsync();
            var (large, small) = (await TimeLeasesAsync(farm, client), await TimeLeasesAmongAsync(256));
            rows.Add(Ratio("Lease time", large.Milliseconds, small.Milliseconds));
            rows.Add(Ratio("Registry cost (orchestrator's CPU for a lease and its release)", large.Cpu, small.Cpu));
        }

        rows.Add(Faults(Chips, await LoadAsync(farm, Chips, Unpaced)));

        static Row Ratio(string name, double large, double small) =>
            new($"{name}, {Chips} chips", large / small, "x at 256", $"{large:0.0} against {small:0.0} ms", AtMost: 2);
    }

    /// <summary>Adds realtime chips under a load that never pauses, until the farm warns that it is late.</summary>
    public static async Task MeasureCapacityAsync(List<Row> rows)
    {
        await using var farm = await FarmProcess.StartAsync();
        foreach (var storage in new[] { "scratch", "durable" })
        {
            var kept = true;
            for (var chips = 1; kept && chips <= 256; chips *= 2)
            {
                var load = await LoadAsync(farm, chips, ["--seconds", "5", "--set", $"storage={storage}"]);
                kept = (bool)load["kept-real-time"]!;
                rows.Add(new($"Realtime mixed load, {chips} {storage} chips", (double)load["lateness-us"]!["p50"]!, "us late",
                    $"p99 {load["lateness-us"]!["p99"]} us; {Rate(load):N0} operations/s{(kept ? "" : "; warned")}"));
            }
        }
    }

    private static async Task<RemoteChip[]> LeaseAsync(FarmClient client, int count)
    {
        var chips = new RemoteChip[count];
        await Parallel.ForAsync(0, count, new ParallelOptions { MaxDegreeOfParallelism = 16 }, async (index, cancel) =>
            chips[index] = await client.LeaseAsync(new(PartName), cancel));
        return chips;
    }

    private static async Task<(double Milliseconds, double Cpu)> TimeLeasesAmongAsync(int chips)
    {
        await using var farm = await FarmProcess.StartAsync();
        await using var client = farm.Connect();
        await (await LeaseAsync(client, chips))[^1].DisposeAsync();
        return await TimeLeasesAsync(farm, client);
    }

    /// <summary>Leases and releases the last free instance, first unmeasured so that the JIT is done.</summary>
    private static async Task<(double Milliseconds, double Cpu)> TimeLeasesAsync(FarmProcess farm, FarmClient client)
    {
        const int Rounds = 500;
        var (times, cpu) = (new Samples(), 0.0);
        for (var round = -2 * Rounds; round < Rounds; round++)
        {
            cpu = round == 0 ? ProcessUse.CpuSeconds(farm.Process.Id) : cpu;
            var start = Stopwatch.GetTimestamp();
            await using var chip = await client.LeaseAsync(new(PartName));
            if (round >= 0)
                times.Add(Stopwatch.GetElapsedTime(start).TotalMicroseconds);
        }

        return (times.Median / 1000, 1000 * (ProcessUse.CpuSeconds(farm.Process.Id) - cpu) / Rounds);
    }

    private static async Task MeasureIdleAsync(List<Row> rows, FarmProcess farm, int chips, double? most)
    {
        var processes = farm.Processes();
        var before = processes.ConvertAll(ProcessUse.CpuSeconds);
        await Task.Delay(TimeSpan.FromSeconds(IdleSeconds));
        var shares = processes.Zip(before, (pid, start) => 100 * (ProcessUse.CpuSeconds(pid) - start) / IdleSeconds).ToList();
        rows.Add(new($"{chips} idle chips on lease, CPU", shares.Sum(), "% of a core", $"orchestrator {shares[0]:0.0}%", most));
    }

    private static Row Faults(int chips, JsonNode load) => new(
        $"Mixed load, {chips} chips, errors and mismatches",
        (double)load["errors"]! + (double)load["mismatches"]!,
        "",
        $"{Rate(load):N0} operations/s",
        AtMost: 0);

    private static async Task<JsonNode> LoadAsync(int chips, string[] options)
    {
        await using var farm = await FarmProcess.StartAsync();
        return await LoadAsync(farm, chips, options);
    }

    private static double Rate(JsonNode load) => (double)load["operations-per-second"]!;

    private static async Task<JsonNode> LoadAsync(FarmProcess farm, int chips, string[] options)
    {
        var result = await farm.RunAsync(["load", "--json", "--part", PartName, "--chips", $"{chips}", .. options]);
        return JsonNode.Parse(result.Output is "" ? result.Succeeded().Output : result.Output)!;
    }
}
