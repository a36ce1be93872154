using System.Text.Json.Nodes;

namespace FlashFarm.Bench;

/// <summary>Many chips on one default farm.</summary>
internal static class FleetRows
{
    private const string PartName = "F59L2G81A";

    public static async Task MeasureLeaseAsync(List<Row> rows)
    {
        await using var farm = await FarmProcess.StartAsync();
        await using var client = farm.Connect();
        var times = new Samples();
        for (var round = -5; round < 40; round++)
        {
            await Eventually.TrueAsync(async () => (await client.GetStatusAsync()).FreeInstances >= 2);
            var start = Stopwatch.GetTimestamp();
            await using var chip = await client.LeaseAsync(new(PartName));
            if (round >= 0)
                times.Add(Stopwatch.GetElapsedTime(start).TotalMicroseconds);
        }

        rows.Add(new("Lease from a spare instance", times.Median / 1000, "ms", $"p99 {times.P99 / 1000:0.0} ms", AtMost: 20));
    }

    public static async Task MeasureAsync(List<Row> rows, int chips)
    {
        var cold = Stopwatch.StartNew();
        await using var farm = await FarmProcess.StartAsync(["--max-chips", $"{chips}"]);
        await using (var client = farm.Connect(new() { QueueTimeout = TimeSpan.FromMinutes(10) }))
        {
            await Parallel.ForAsync(0, chips, new ParallelOptions { MaxDegreeOfParallelism = 16 }, async (_, cancel) =>
                await client.LeaseAsync(new(PartName), cancel));
            rows.Add(new($"{chips} chips from cold", cold.Elapsed.TotalSeconds, "s", AtMost: chips == 256 ? 30 : null));

            await Task.Delay(TimeSpan.FromSeconds(10));
            List<int> devices = [.. (await client.ListAsync()).Select(chip => chip.Instance!.Pid)];
            var memory = devices.ConvertAll(ProcessUse.PrivateMegabytes);
            rows.Add(
                new($"{chips} idle chips, most private memory", memory.Max(), "MB", $"mean {memory.Average():0.0} MB", AtMost: 30));

            const int IdleSeconds = 20;
            var (farmBefore, devicesBefore) = (ProcessUse.CpuSeconds(farm.Process.Id), devices.Sum(ProcessUse.CpuSeconds));
            await Task.Delay(TimeSpan.FromSeconds(IdleSeconds));
            var ofFarm = 100 * (ProcessUse.CpuSeconds(farm.Process.Id) - farmBefore) / IdleSeconds;
            var ofDevices = 100 * (devices.Sum(ProcessUse.CpuSeconds) - devicesBefore) / IdleSeconds;
            rows.Add(new($"{chips} idle chips, CPU", ofFarm + ofDevices, "% of a core",
                $"devices {ofDevices:0.0}%, orchestrator and store {ofFarm:0.0}%", AtMost: chips == 256 ? 10 : null));
        }

        string[] unpaced = ["--seconds", "15", "--set", "clock=virtual", "--set", "storage=scratch"];
        JsonNode many = await LoadAsync(farm, chips, unpaced),
            few = await LoadAsync(farm, 8, unpaced);
        rows.Add(
            new(
                $"Mixed load, {chips} chips",
                100 * Rate(many) / Rate(few),
                "% of 8 chips",
                $"{Rate(many):N0} against {Rate(few):N0} operations/s",
                AtLeast: chips == 256 ? 70 : null));
        rows.Add(
            new(
                $"Mixed load, {chips} chips, errors and mismatches",
                (double)many["errors"]! + (double)many["mismatches"]!,
                "",
                AtMost: 0));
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

    private static double Rate(JsonNode load) => (double)load["operations-per-second"]!;

    private static async Task<JsonNode> LoadAsync(FarmProcess farm, int chips, string[] options)
    {
        var result = await farm.RunAsync(["load", "--json", "--part", PartName, "--chips", $"{chips}", .. options]);
        return JsonNode.Parse(result.Output is "" ? result.Succeeded().Output : result.Output)!;
    }
}
