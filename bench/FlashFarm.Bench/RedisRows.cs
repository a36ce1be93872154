namespace FlashFarm.Bench;

/// <summary>What it costs to keep idle chips in Redis. Its target is set against the same row of another release.</summary>
internal static class RedisRows
{
    private const int Chips = 4096;
    private const int SettlingSeconds = 45;

    // Four of the looks that each process takes.
    private const int IdleSeconds = 60;

    public static async Task MeasureWatchAsync(List<Row> rows)
    {
        await using var redis = await RedisServer.StartAsync("--appendonly", "no");
        await using var farm = await FarmProcess.StartAsync(["--redis", redis.Address, "--max-chips", $"{Chips}"]);
        await using (var client = farm.Connect())
        {
            await Parallel.ForAsync(0, Chips, new ParallelOptions { MaxDegreeOfParallelism = 16 }, async (index, cancel) =>
                await client.CreateAsync(new("F59L1G81A"), $"idle-{index}", cancel));
        }

        await Task.Delay(TimeSpan.FromSeconds(SettlingSeconds));
        List<int> processes = [redis.Process.Id, .. farm.Processes()];
        var before = processes.ConvertAll(ProcessUse.CpuSeconds);
        await Task.Delay(TimeSpan.FromSeconds(IdleSeconds));
        var shares = processes.Zip(before, (pid, start) => 100 * (ProcessUse.CpuSeconds(pid) - start) / IdleSeconds).ToList();
        rows.Add(new(
            $"Watching Redis for {Chips} idle chips, CPU",
            shares.Sum(),
            "% of a core",
            $"Redis {shares[0]:0.00}%, orchestrator {shares[1]:0.00}%, {shares.Count - 2} devices {shares[2..].Sum():0.00}%"));
    }
}
