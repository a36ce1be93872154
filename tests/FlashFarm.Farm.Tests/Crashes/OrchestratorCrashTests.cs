using System.Collections.Concurrent;

namespace FlashFarm.Tests;

public sealed class OrchestratorCrashTests
{
    [SkippableFact]
    public async Task Direct_streams_go_on_without_it_and_its_successor_finds_every_chip_and_lease()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2);
        await using var farm = fleet.Connect(new() { Direct = false, LeaseTtl = TimeSpan.FromSeconds(6) });
        await farm.CreateAsync(VerifyingLoad.Spec, "busy");
        await using var leased = await farm.LeaseAsync(Sample.Spec());
        await leased.ExecuteAsync(new Batch().Command(0x90).Address(0x00));
        var before = await farm.ListAsync();
        await using var load = new VerifyingLoad(() => fleet.Connect(), "busy");
        await load.ProgressAsync();

        await fleet.First.Process.KillAsync();
        await load.ProgressAsync(200);
        await Eventually.TrueAsync(() => DateTimeOffset.UtcNow > before[1].LeaseExpires + TimeSpan.FromSeconds(2));
        await fleet.StartFirstAgainAsync();

        await Eventually.TrueAsync(async () => (await farm.GetAsync(leased.Name)).LeaseExpires > DateTimeOffset.UtcNow);
        Assert.Equal(before.Select(chip => (chip.Name, chip.Instance!.Pid)),
            (await farm.ListAsync()).Select(chip => (chip.Name, chip.Instance!.Pid)));
        Assert.Equal((0, 0), (load.PowerLosses, load.OtherFailures));

        // Its stream through the gateway broke while idle, and the chip still has the command latched.
        Assert.Equal(0x92, (await leased.ExecuteAsync(new Batch().Read(1))).Data.Span[0]);
    }

    [SkippableFact]
    public async Task Sigterm_ends_it_cleanly_and_a_waiting_request_is_served_once_by_the_next()
    {
        await using var fleet = await Fleet.StartAsync(devices: 1);
        await using var farm = fleet.Connect(new() { Direct = false });
        await farm.CreateAsync(Sample.Spec(), "first");
        await using var driven = await farm.OpenAsync("first");
        await driven.ResetAsync();
        var waiting = farm.CreateAsync(Sample.Spec(), "second");
        await Eventually.TrueAsync(async () => (await farm.GetStatusAsync()).WaitingRequests == 1);

        await fleet.First.Process.SignalAsync("TERM");
        Assert.Equal(0, (await fleet.First.Process.WaitForExitAsync()).ExitCode);
        await Task.WhenAll(fleet.StartFirstAgainAsync(), fleet.AddDeviceAsync());

        Assert.Equal("second", (await waiting).Name);
        Assert.Equal(["first", "second"], (await farm.ListAsync()).Select(chip => chip.Name));
    }

    [SkippableFact]
    public async Task An_instance_gives_up_on_a_frozen_one_but_stays_with_one_that_only_has_nothing_to_say()
    {
        await using var fleet = await Fleet.StartAsync(devices: 0, new() { ["FLASHFARM_INSTANCE_TIMEOUT"] = "6" });
        var frozen = await fleet.AddOrchestratorAsync();
        var (staying, leaving) = (await fleet.AddDeviceAsync(), await fleet.AddDeviceAsync(frozen));
        static int Joins(TestProcess device) => device.Error.Split('\n').Count(line => line.Contains("Joined"));
        async Task<int> GreetingsAsync() => (await fleet.Redis.CommandAsync("keys", "*greeting*")).Split("greeting").Length - 1;

        // An instance leaves a greeting in Redis each time it is about to join.
        await frozen.Process.SignalAsync("STOP");
        await Eventually.TrueAsync(async () => await GreetingsAsync() > 0);
        await frozen.Process.SignalAsync("CONT");

        await Eventually.TrueAsync(() => Joins(leaving) > 1);
        Assert.Equal(1, Joins(staying));
    }

    [SkippableFact]
    public async Task Two_of_them_never_give_out_one_chip_or_one_instance_twice()
    {
        await using var fleet = await Fleet.StartAsync(devices: 1);
        var second = await fleet.AddOrchestratorAsync();
        await Task.WhenAll(fleet.AddDeviceAsync(second), fleet.AddDeviceAsync(second));
        await using FarmClient one = fleet.Connect(), other = FarmClient.Connect(second.Url, new() { Direct = false });
        FarmClient[] farms = [one, other];

        var creates = await Task.WhenAll(
            farms.Select(farm => Record.ExceptionAsync(() => farm.CreateAsync(Sample.Spec(), "pool"))));
        Assert.Equal(
            FarmError.AlreadyExists, Assert.IsType<FarmException>(Assert.Single(creates, error => error is not null)).Error);

        ConcurrentDictionary<int, bool> inUse = [];
        await Task.WhenAll(Enumerable.Range(0, 8).Select(async agent =>
        {
            var farm = farms[agent % 2];
            for (var turn = 0; turn < 5; turn++)
            {
                await using var chip = await (agent < 4
                    ? farm.LeaseExistingAsync("F59L1G81A")
                    : farm.LeaseAsync(Sample.Spec("TC581282A")));
                var pid = await farms[turn % 2].PidAsync(chip.Name);
                Assert.True(inUse.TryAdd(pid, true));
                await chip.EraseBlockAsync(1);
                inUse.TryRemove(pid, out _);
            }
        }));

        await using var pool = await other.OpenAsync("pool");
        Assert.Equal(20, (await pool.Lab.InspectAsync()).Blocks[1].EraseCount);
        Assert.Single(await one.ListAsync());

        // Forty leases later, the store holds the registry, the sightings and the one chip's two keys.
        await Eventually.TrueAsync(async () => await fleet.Redis.CommandAsync("dbsize") == "4");
    }
}
