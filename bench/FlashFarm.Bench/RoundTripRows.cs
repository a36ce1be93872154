using StackExchange.Redis;

namespace FlashFarm.Bench;

/// <summary>What the farm adds to a bare round trip, on the virtual clock.</summary>
internal static class RoundTripRows
{
    private static readonly ChipSpec Spec = new("F59L2G81A") { Clock = ChipClock.Virtual };

    public static async Task MeasureAsync(List<Row> rows)
    {
        await using var redis = await RedisServer.StartAsync("--appendonly", "no");
        await using var farm = await FarmProcess.StartAsync(["--redis", redis.Address, "--spare", "0"]);
        await using var echo = await EchoBaseline.StartAsync(redis.Address);
        await using FarmClient client = farm.Connect(), gateway = farm.Connect(new() { Direct = false });
        await using var store = await ConnectionMultiplexer.ConnectAsync(redis.Address);
        RemoteChip direct = await client.LeaseAsync(Spec), forwarded = await gateway.LeaseAsync(Spec);
        var status = new Batch().Command(0x70).Read(1);
        var (page, row, database) = (Seeded.Bytes(direct.Part.RawPageSize), 0, store.GetDatabase());

        var times = await Samples.CompareAsync(
            rounds: 20,
            perRound: 500,
            echo.Of(1),
            async () => await direct.ExecuteAsync(status),
            async () => await forwarded.ExecuteAsync(status),
            echo.Of(page.Length),
            async () => await database.StringSetAsync("baseline", page),
            () => direct.ProgramPageAsync(direct.Part.BlockOf(row), direct.Part.PageOf(row++), page),
            echo.Of(page.Length, store: true));

        var (bare, bareOfPage, write, program) = (times[0].Median, times[3].Median, times[4].Median, times[5].Median);
        rows.Add(
            new(
                "Status round trip, direct",
                times[1].Median / bare,
                "x echo",
                $"{times[1].Median:0} us; echo {bare:0} us",
                AtMost: 1.25));
        rows.Add(
            new(
                "Status round trip, gateway",
                times[2].Median / bare,
                "x echo",
                $"{times[2].Median:0} us; echo {bare:0} us",
                AtMost: 2.5));
        rows.Add(
            new(
                "Durable page program",
                program / (bareOfPage + write),
                "x (echo + write)",
                $"{program:0} us; echo {bareOfPage:0} us, Redis SET {write:0} us; "
            + $"an echo whose server does that SET {times[6].Median:0} us",
                AtMost: 1.25));
    }
}
