using System.Text.Json.Nodes;
using Grpc.Health.V1;
using Grpc.Net.Client;

namespace FlashFarm.Bench;

/// <summary>Many chips on one default farm.</summary>
internal static class FleetRows
{
    private const string PartName = "F59L2G81A";
    private const int IdleSeconds = 30;

    // Until every device has collected the garbage of its start, and the JIT is done with the farm's idle work.
    private const int Settling = 30;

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
        double? Target(double bound) => chips == 256 ? bound : null;
        var cold = Stopwatch.StartNew();
        await using var farm = await FarmProcess.StartAsync(["--max-chips", $"{chips}"]);
        await using (var client = farm.Connect(new() { QueueTimeout = TimeSpan.FromMinutes(10) }))
        {
            await Parallel.ForAsync(0, chips, new ParallelOptions { MaxDegreeOfParallelism = 16 }, async (_, cancel) =>
                await client.LeaseAsync(new(PartName), cancel));
            rows.Add(new($"{chips} chips from cold", cold.Elapsed.TotalSeconds, "s", AtMost: Target(30)));

            await Task.Delay(TimeSpan.FromSeconds(Settling));
            List<InstanceInfo> instances = [.. (await client.ListAsync()).Select(chip => chip.Instance!)];
            await MeasureIdleAsync(rows, farm, instances.ConvertAll(instance => instance.Pid), Target(10));
            var (all, eight) = (await HealthChecksASecondAsync(instances), await HealthChecksASecondAsync(instances[..8]));
            var rates = $"{all:N0} against {eight:N0} calls/s";
            rows.Add(new($"Bare health checks, {chips} chips", 100 * all / eight, "% of 8 chips", rates));
        }

        string[] unpaced = ["--seconds", "20", "--set", "clock=virtual", "--set", "storage=scratch"];
        var (many, few) = (await LoadAsync(farm, chips, unpaced), await LoadAsync(farm, 8, unpaced));
        var beside = $"{Rate(many):N0} against {Rate(few):N0} operations/s";
        rows.Add(new($"Mixed load, {chips} chips", 100 * Rate(many) / Rate(few), "% of 8 chips", beside, AtLeast: Target(70)));
        var faults = (double)many["errors"]! + (double)many["mismatches"]!;
        rows.Add(new($"Mixed load, {chips} chips, errors and mismatches", faults, "", AtMost: 0));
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

    private static async Task MeasureIdleAsync(List<Row> rows, FarmProcess farm, List<int> devices, double? mostCpu)
    {
        var (memory, name) = (devices.ConvertAll(ProcessUse.PrivateMegabytes), $"{devices.Count} idle chips");
        rows.Add(new($"{name}, most private memory", memory.Max(), "MB", $"mean {memory.Average():0.0} MB", AtMost: 30));

        var (farmBefore, devicesBefore) = (ProcessUse.CpuSeconds(farm.Process.Id), devices.Sum(ProcessUse.CpuSeconds));
        await Task.Delay(TimeSpan.FromSeconds(IdleSeconds));
        var ofFarm = 100 * (ProcessUse.CpuSeconds(farm.Process.Id) - farmBefore) / IdleSeconds;
        var ofDevices = 100 * (devices.Sum(ProcessUse.CpuSeconds) - devicesBefore) / IdleSeconds;
        var beside = $"devices {ofDevices:0.0}%, orchestrator and store {ofFarm:0.0}%";
        rows.Add(new($"{name}, CPU", ofFarm + ofDevices, "% of a core", beside, mostCpu));
    }

    /// <summary>What taking turns among so many processes costs by itself: these calls run none of the farm's code.</summary>
    private static async Task<double> HealthChecksASecondAsync(List<InstanceInfo> instances)
    {
        var (clock, calls) = (Stopwatch.StartNew(), 0);
        await Task.WhenAll(instances.Select(async instance =>
        {
            using var channel = GrpcChannel.ForAddress(instance.Url);
            var health = new Health.HealthClient(channel);
            while (clock.Elapsed.TotalSeconds < 15)
            {
                await health.CheckAsync(new());
                if (clock.Elapsed.TotalSeconds is > 5 and < 15)
                    Interlocked.Increment(ref calls);
            }
        }));
        return calls / 10.0;
    }

    private static double Rate(JsonNode load) => (double)load["operations-per-second"]!;

    private static async Task<JsonNode> LoadAsync(FarmProcess farm, int chips, string[] options)
    {
        var result = await farm.RunAsync(["load", "--json", "--part", PartName, "--chips", $"{chips}", .. options]);
        return JsonNode.Parse(result.Output is "" ? result.Succeeded().Output : result.Output)!;
    }
}
