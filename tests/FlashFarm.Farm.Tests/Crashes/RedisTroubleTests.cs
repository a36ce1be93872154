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
    public async Task A_farm_whose_redis_was_emptied_says_so_and_takes_new_chips()
    {
        await using var fleet = await Fleet.StartAsync(devices: 1);
        await using var farm = fleet.Connect();
        await using var chip = await farm.LeaseAsync(Sample.Spec());
        await chip.ProgramPageAsync(1, 0, new byte[16]);

        await fleet.Redis.CommandAsync("flushall");

        await Sample.RefusedAsync(FarmError.NotFound, async () => await chip.ProgramPageAsync(1, 1, new byte[16]));
        await using var next = await farm.LeaseAsync(Sample.Spec());
        Assert.Equal(Sample.Erased(2048), await next.DataAsync(1, 0));
    }
}
