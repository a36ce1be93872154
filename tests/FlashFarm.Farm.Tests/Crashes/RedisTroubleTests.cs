using System.Net;

namespace FlashFarm.Tests;

public sealed class RedisTroubleTests
{
    [SkippableFact]
    public async Task While_redis_is_away_nothing_is_acknowledged_and_afterwards_service_resumes()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2);
        await using var farm = fleet.Connect();
        await farm.CreateAsync(VerifyingLoad.Spec, "busy");
        await using var load = new VerifyingLoad(() => fleet.Connect(), "busy");
        await load.ProgressAsync(100);

        await fleet.Redis.KillAsync();
        await Eventually.TrueAsync(
            async () => (await Wire.GetAsync($"{fleet.First.HttpUrl}/readyz")).Status == HttpStatusCode.ServiceUnavailable);
        var acknowledged = load.Acknowledged;
        await Eventually.TrueAsync(() => load.OtherFailures > 0);

        Assert.InRange(load.Acknowledged - acknowledged, 0, 1);
        Assert.Equal(HttpStatusCode.OK, (await Wire.GetAsync($"{fleet.First.HttpUrl}/healthz")).Status);
        Assert.Contains("Redis", (await Sample.RefusedAsync(FarmError.Unavailable, () => farm.ListAsync())).Message,
            StringComparison.Ordinal);

        await fleet.Redis.StartAgainAsync();
        await load.ProgressAsync(100);
        await Eventually.TrueAsync(async () =>
            (await Wire.GetAsync($"{fleet.First.HttpUrl}/readyz")).Status == HttpStatusCode.OK);
        Assert.Equal(0, load.PowerLosses);
        await farm.ReloadAsync("busy");
        await load.ProgressAsync();
    }

    [SkippableFact]
    public async Task Writes_that_redis_comes_back_without_are_stored_again_whether_or_not_the_chip_goes_on()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2, new() { ["FLASHFARM_CHIPS_PER_PROCESS"] = "2" });
        await using var farm = fleet.Connect();
        RemoteChip[] chips = [await farm.LeaseAsync(Sample.Spec()), await farm.LeaseAsync(Sample.Spec())];
        Task ProgramAsync(RemoteChip chip, int page) => chip.ProgramPageAsync(0, page, (byte[])[(byte)(0xA0 + page)]).AsTask();
        await Task.WhenAll(chips.Select(chip => ProgramAsync(chip, 0)));
        await fleet.Redis.CommandAsync("config", "set", "appendonly", "no");
        await Task.WhenAll(chips.Select(chip => ProgramAsync(chip, 1)));

        await fleet.Redis.StartAgainAsync();
        await ProgramAsync(chips[0], 2);

        const string CountSecondPages =
            "local n = 0 for _, key in ipairs(redis.call('KEYS', '*}:*')) do n = n + redis.call('HEXISTS', key, 'page:1') end";
        await Eventually.TrueAsync(
            async () => await fleet.Redis.CommandAsync("eval", $"{CountSecondPages} return n", "0") == "2");
        await Eventually.TrueAsync(async () => await Record.ExceptionAsync(() => farm.ListAsync()) is null);
        await farm.ReloadAsync(chips[0].Name);
        foreach (var (chip, expected) in chips.Zip(["A0A1A2", "A0A1FF"]))
        {
            var dump = await chip.DumpAsync(1, oob: false);
            Assert.Equal(expected, Convert.ToHexString([dump[0], dump[2048], dump[4096]]));
        }
    }

    [SkippableFact]
    public async Task A_full_redis_fails_writes_but_lets_a_chip_be_deleted_to_make_room()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2);
        await using var farm = fleet.Connect();
        await farm.CreateAsync(Sample.Spec(), "large");
        await farm.CreateAsync(Sample.Spec(), "small");
        await using RemoteChip large = await farm.OpenAsync("large"), small = await farm.OpenAsync("small");
        var image = Seeded.Bytes(16 << 20, 1);
        await large.Lab.ImportAsync(new MemoryStream(image));
        await fleet.Redis.CommandAsync("config", "set", "maxmemory", "12mb");

        var program = Sample.RefusedAsync(
            FarmError.Unavailable, async () => await small.ProgramPageAsync(1, 0, Seeded.Bytes(2048, 2)));
        await Sample.RefusedAsync(FarmError.Unavailable, () => large.Lab.ImportAsync(new MemoryStream(new byte[1 << 20])));

        Assert.Contains("out of memory", (await program).Message, StringComparison.Ordinal);
        Assert.Equal(image.Digest(), (await large.DumpAsync(128, oob: false)).Digest());
        await farm.DeleteAsync("large");
        await Eventually.TrueAsync(async () =>
            await Record.ExceptionAsync(async () => await small.ProgramPageAsync(1, 1, Seeded.Bytes(2048, 3))) is null);
        await farm.ReloadAsync("small");
        Assert.Equal(Seeded.Bytes(2048, 3), (await small.Lab.InspectPageAsync(1, 1)).Bytes[..2048].ToArray());
    }

    [SkippableFact]
    public async Task An_instance_on_another_redis_is_told_so_and_given_no_chip()
    {
        await using var fleet = await Fleet.StartAsync(devices: 0);
        await using var other = await RedisServer.StartAsync();
        await using var farm = fleet.Connect();

        var device = fleet.StartDevice(new() { ["FLASHFARM_REDIS"] = other.Address });

        await Eventually.TrueAsync(() => device.Error.Contains("another Redis", StringComparison.Ordinal));
        Assert.Equal(0, (await farm.GetStatusAsync()).Instances);
    }

    [SkippableFact]
    public async Task A_farm_whose_redis_was_emptied_stores_its_chips_again_and_takes_new_ones()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2);
        await using var farm = fleet.Connect();
        var chip = await farm.LeaseAsync(Sample.Spec());
        await chip.ProgramPageAsync(1, 0, Seeded.Bytes(2048, 1));

        await fleet.Redis.CommandAsync("flushall");

        await chip.ProgramPageAsync(1, 1, Seeded.Bytes(2048, 2));
        await farm.ReloadAsync(chip.Name);
        var dump = await chip.DumpAsync(2, oob: false);
        Assert.Equal([.. Seeded.Bytes(2048, 1), .. Seeded.Bytes(2048, 2)], dump[(64 * 2048)..(66 * 2048)]);
        Assert.Contains("went back", fleet.First.Process.Error, StringComparison.Ordinal);
        await chip.DisposeAsync();
        await using var next = await farm.LeaseAsync(Sample.Spec());
        Assert.Equal(Sample.Erased(2048), await next.DataAsync(1, 0));
    }
}
