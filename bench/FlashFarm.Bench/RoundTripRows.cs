using StackExchange.Redis;

namespace FlashFarm.Bench;

/// <summary>What the farm adds to a bare round trip, on the virtual clock.</summary>
internal static class RoundTripRows
{
    private static readonly ChipSpec Spec = new("F59L2G81A") { Clock = ChipClock.Virtual };
    private static readonly Batch Status = new Batch().Command(0x70).Read(1);

    public static async Task MeasureAsync(List<Row> rows)
    {
        await using var redis = await RedisServer.StartAsync("--appendonly", "no");
        await using var farm = await FarmProcess.StartAsync(["--redis", redis.Address, "--spare", "0"]);
        await using var echo = await EchoBaseline.StartAsync(redis.Address);
        await using var frugal = await EchoBaseline.StartAsync(frugal: true);
        await MeasureStatusAsync(rows, farm, echo, frugal);
        await MeasureProgramAsync(rows, farm, echo, redis.Address);
    }

    private static async Task MeasureStatusAsync(List<Row> rows, FarmProcess farm, EchoBaseline echo, EchoBaseline frugal)
    {
        await using FarmClient client = farm.Connect(), gateway = farm.Connect(new() { Direct = false });
        await using EchoBaseline proxy = await echo.ForwardedAsync(false), frugalProxy = await frugal.ForwardedAsync(true);
        RemoteChip direct = await client.LeaseAsync(Spec), forwarded = await gateway.LeaseAsync(Spec);
        (string Name, Func<ValueTask> Trip, double? AtMost)[] subjects =
        [
            ("Status round trip, direct", async () => await direct.ExecuteAsync(Status), 1.25),
            ("A bare echo that does not spin", frugal.Of(1), null),
            ("Status round trip, gateway", async () => await forwarded.ExecuteAsync(Status), 2.5),
            ("A bare echo behind a bare proxy", proxy.Of(1), null),
            ("The same, neither spinning", frugalProxy.Of(1), null),
        ];

        var times = await Samples.CompareAsync(rounds: 30, perRound: 500, [.. subjects.Select(row => row.Trip), echo.Of(1)]);

        var bare = times[^1].Median;
        foreach (var ((name, _, atMost), time) in subjects.Zip(times))
            rows.Add(new(name, time.Median / bare, "x echo", $"{time.Median:0} us; echo {bare:0} us", atMost));
    }

    private static async Task MeasureProgramAsync(List<Row> rows, FarmProcess farm, EchoBaseline echo, string redis)
    {
        await using var client = farm.Connect();
        await using var store = await ConnectionMultiplexer.ConnectAsync(redis);
        var chip = await client.LeaseAsync(Spec);
        var (page, row, database) = (Seeded.Bytes(chip.Part.RawPageSize), 0, store.GetDatabase());
        (string Name, Func<ValueTask> Trip, double? AtMost)[] subjects =
        [
            ("Durable page program", () => chip.ProgramPageAsync(chip.Part.BlockOf(row), chip.Part.PageOf(row++), page), 1.25),
            ("A bare echo that does one SET", echo.Of(page.Length, write: Write.Set), null),
            ("A bare echo that runs the commit script", echo.Of(page.Length, write: Write.Fenced), null),
        ];

        var times = await Samples.CompareAsync(
            rounds: 30,
            perRound: 500,
            [.. subjects.Select(row => row.Trip), echo.Of(page.Length), async () => await database.StringSetAsync("bare", page)]);

        var (bare, set) = (times[^2].Median, times[^1].Median);
        foreach (var ((name, _, atMost), time) in subjects.Zip(times))
        {
            var beside = $"{time.Median:0} us; echo {bare:0} us, Redis SET {set:0} us";
            rows.Add(new(name, time.Median / (bare + set), "x (echo + write)", beside, atMost));
        }
    }
}
