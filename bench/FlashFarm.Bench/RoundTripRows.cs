namespace FlashFarm.Bench;

/// <summary>What the farm adds to a bare round trip, on the virtual clock.</summary>
internal static class RoundTripRows
{
    private static readonly ChipSpec Spec = new("F59L2G81A") { Clock = ChipClock.Virtual };
    private static readonly Batch Status = new Batch().Command(0x70).Read(1);

    public static async Task MeasureAsync(List<Row> rows)
    {
        await using var redis = await RedisServer.StartAsync("--appendonly", "no");
        await using var echo = await EchoBaseline.StartAsync();
        await using FarmProcess farm = await FarmProcess.StartAsync(),
            synced = await FarmProcess.StartAsync(["--sync", "--spare", "0"]),
            onRedis = await FarmProcess.StartAsync(["--redis", redis.Address, "--spare", "0"]);
        await using FarmClient client = farm.Connect(), gateway = farm.Connect(new() { Direct = false }),
            syncedClient = synced.Connect(), redisClient = onRedis.Connect();
        RemoteChip direct = await client.LeaseAsync(Spec), forwarded = await gateway.LeaseAsync(Spec);

        await CompareAsync(
            rows,
            echo.Of(1),
            ("Status round trip, direct", async () => await direct.ExecuteAsync(Status), 1.25),
            ("Status round trip, gateway", async () => await forwarded.ExecuteAsync(Status), 2.5));
        await CompareAsync(
            rows,
            echo.Of(direct.Part.RawPageSize),
            ("Durable page program, embedded store", Programs(direct), 2),
            ("Durable page program, with --sync", Programs(await syncedClient.LeaseAsync(Spec)), null),
            ("Durable page program, Redis not syncing", Programs(await redisClient.LeaseAsync(Spec)), null));
    }

    private static Func<ValueTask> Programs(NandChip chip)
    {
        var (page, row) = (Seeded.Bytes(chip.Part.RawPageSize), 0);
        return () => chip.ProgramPageAsync(chip.Part.BlockOf(row), chip.Part.PageOf(row++), page);
    }

    private static async Task CompareAsync(
        List<Row> rows, Func<ValueTask> echo, params (string Name, Func<ValueTask> Trip, double? AtMost)[] subjects)
    {
        var times = await Samples.CompareAsync(rounds: 30, perRound: 500, [.. subjects.Select(row => row.Trip), echo]);
        var bare = times[^1].Median;
        foreach (var ((name, _, atMost), time) in subjects.Zip(times))
            rows.Add(new(name, time.Median / bare, "x echo", $"{time}; echo {bare:0} us", atMost));
    }
}
