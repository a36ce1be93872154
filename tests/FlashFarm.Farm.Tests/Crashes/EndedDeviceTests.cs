using System.Globalization;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>What a starting orchestrator makes of the process ids in the registry.</summary>
public sealed class EndedDeviceTests
{
    [SkippableFact]
    public async Task A_killed_device_has_ended_even_if_nobody_collects_it_as_in_a_container_without_an_init()
    {
        Tools.Require(OperatingSystem.IsLinux(), "this is not Linux");
        await using var parent = new TestProcess(Tools.Require("sh"), ["-c", "sleep 600 & echo pid $!; exec sleep 600"]);
        var device = DeviceOf(int.Parse((await parent.WaitForLineAsync("pid "))[4..], CultureInfo.InvariantCulture));
        await Eventually.TrueAsync(() => File.ReadAllText($"/proc/{parent.Id}/comm") == "sleep\n");
        Assert.False(Evictions.HasEndedHere(device));

        await TestProcess.SignalAsync(device.Pid, "KILL");
        await Eventually.TrueAsync(() => !TestProcess.IsRunning(device.Pid));

        Assert.True(Directory.Exists($"/proc/{device.Pid}"));
        Assert.True(Evictions.HasEndedHere(device));
        Assert.False(Evictions.HasEndedHere(device with { Host = $"not-{Environment.MachineName}" }));
    }

    [Fact]
    public void A_device_has_ended_if_its_id_is_free_or_belongs_to_a_later_process()
    {
        var device = DeviceOf(Environment.ProcessId);

        Assert.False(Evictions.HasEndedHere(device));
        Assert.True(Evictions.HasEndedHere(device with { Joined = device.Joined.AddDays(-1) }));
        Assert.True(Evictions.HasEndedHere(device with { Pid = int.MaxValue }));
    }

    // A real device joins long after its start, which the system tells only to the nearest tick.
    private static DeviceEntry DeviceOf(int pid) =>
        new("http://127.0.0.1:1", Environment.MachineName, pid, "", DateTimeOffset.UtcNow.AddSeconds(1)) { Name = "device" };
}
