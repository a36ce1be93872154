using System.Diagnostics;
using Xunit.Abstractions;

namespace FlashFarm.Tests;

public sealed class DeviceCrashTests(ITestOutputHelper output)
{
    [SkippableTheory]
    [Trait("Category", "Soak")]
    [InlineData("KILL", true)]
    [InlineData("KILL", false)]
    [InlineData("TERM", true)]
    public async Task A_device_that_ends_under_load_is_a_power_cut_that_loses_nothing(string signal, bool direct)
    {
        await using var fleet = await Fleet.StartAsync(devices: 2);
        await using var farm = fleet.Connect();
        var device = fleet.ProcessOf((await farm.CreateAsync(VerifyingLoad.Spec, "busy")).Instance!.Pid);
        await using var load = new VerifyingLoad(() => fleet.Connect(new() { Direct = direct }), "busy");
        await load.ProgressAsync(200);

        await device.SignalAsync(signal);
        var since = Stopwatch.StartNew();
        await Eventually.TrueAsync(async () => await farm.PidAsync("busy") != device.Id);
        output.WriteLine($"Back on another instance after {since.ElapsedMilliseconds} ms");

        await load.ProgressAsync(200);
        Assert.Equal((1, 0), (load.PowerLosses, load.OtherFailures));
        Assert.Equal(signal == "TERM", (await device.WaitForExitAsync()).ExitCode == 0);
    }

    [SkippableFact]
    public async Task Batches_in_flight_all_fail_and_none_is_sent_again()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2);
        await using var farm = fleet.Connect();
        await using var chip = await farm.LeaseAsync(Sample.Spec());
        await chip.ResetAsync();
        var device = fleet.ProcessOf(await farm.PidAsync(chip.Name));
        await device.SignalAsync("STOP");

        // More than the SDK lets fly at once, so some have not been sent when the device dies.
        var programs = Enumerable.Range(0, 100).Select(row => chip.ProgramPageAsync(row, 0, new byte[16]).AsTask()).ToList();
        await device.KillAsync();

        foreach (var program in programs)
            await Assert.ThrowsAsync<PowerLostException>(() => program);
        Assert.Equal(Sample.Erased(2048), await chip.DataAsync(99, 0));
        Assert.Equal(0, (await chip.Lab.InspectAsync()).Blocks.Sum(block => block.ProgrammedPages));
    }

    [SkippableFact]
    public async Task A_frozen_device_that_wakes_after_its_chip_has_moved_cannot_write()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2, new() { ["FLASHFARM_INSTANCE_TIMEOUT"] = "3" });
        await using var farm = fleet.Connect();
        var frozen = fleet.ProcessOf((await farm.CreateAsync(Sample.Spec(), "moved")).Instance!.Pid);
        await using var stale = await farm.OpenAsync("moved");
        await stale.ProgramPageAsync(1, 0, Seeded.Bytes(2048, 1));

        await frozen.SignalAsync("STOP");
        await Eventually.TrueAsync(async () => await farm.PidAsync("moved") != frozen.Id);
        await using (var successor = await farm.OpenAsync("moved"))
            await successor.ProgramPageAsync(1, 1, Seeded.Bytes(2048, 2));

        // With no orchestrator to tell it, only the store stands in its way.
        await fleet.First.Process.KillAsync();
        var erase = stale.EraseBlockAsync(1).AsTask();
        await frozen.SignalAsync("CONT");
        Assert.True(
            await Record.ExceptionAsync(() => erase) is PowerLostException or FarmException { Error: FarmError.Unavailable });

        await fleet.StartFirstAgainAsync();
        await farm.ReloadAsync("moved");
        await using var reloaded = await farm.OpenAsync("moved");
        Assert.Equal(frozen.Id, await farm.PidAsync("moved"));
        Assert.Equal(Seeded.Bytes(2048, 1), await reloaded.DataAsync(1, 0));
        Assert.Equal(Seeded.Bytes(2048, 2), await reloaded.DataAsync(1, 1));
    }
}
