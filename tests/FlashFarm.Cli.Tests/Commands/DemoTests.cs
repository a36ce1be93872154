using FlashFarm.Cli.Commands;

namespace FlashFarm.Cli.Tests.Commands;

public sealed class DemoTests
{
    [Fact]
    public async Task The_demo_drives_six_processes_and_leaves_nothing_behind()
    {
        using var home = new TempFolder();
        Dictionary<string, string?> variables = new()
        {
            ["HOME"] = home.Path,
            ["TMPDIR"] = home.Path,
            ["XDG_DATA_HOME"] = home.Path,
        };

        var found = (await TestProcess.RunAsync(Repository.FlashFarmDll, ["demo", "--json"], variables, folder: home.Path))
            .Succeeded().Json().AsArray();

        Assert.Equal(
            [
                "TC581282A: 98 73, 25 300 2000",
                "F59L1G81A: 92 F1, 25 200 1500",
                "F59L2G81A: C8 DA, 25 350 3500",
                "F59L4G81CA: 98 DC, 25 300 2500",
                "DS35Q2GB: E5 F2, 120 320 2000",
                "DS35M2GB: E5 A2, 130 320 2000",
            ],
            found.Select(chip => $"{chip!["part"]}: {$"{chip["id"]}"[..5]}, "
                + string.Join(' ', chip["timings"]!.AsObject().Select(timing => (long)timing.Value!["busy-ns"]! / 1000.0))));
        Assert.All(found.SelectMany(chip => chip!["timings"]!.AsObject()).Select(timing => timing.Value!), timing =>
            Assert.True((long)timing["round-trip-ns"]! >= (long)timing["datasheet-ns"]!, "A realtime chip answered early."));

        var processes = found.Select(chip => (int)chip!["pid"]!).ToHashSet();
        Assert.Equal(6, processes.Count);
        Assert.DoesNotContain(processes, TestProcess.IsRunning);
        Assert.Empty(Directory.GetFileSystemEntries(home.Path));
    }

    // The columns are user, nice, system, idle, iowait, irq, softirq and steal, and two for guests that user already holds.
    [Theory]
    [InlineData("cpu  1000 0 500 9100 10 0 0 0 0 0", 2.0)]
    [InlineData("cpu  1040 0 510 9040 20 0 0 0 40 0", 1.0)]
    [InlineData("cpu  1025 25 500 9000 10 0 0 50 0 0", 0.0)]
    [InlineData("cpu  1000 0 500 9000 10 0 0 0 0 0", 2.0)]
    public void Idle_cores_are_the_share_of_ticks_spent_idle_or_waiting_for_a_disk(string after, double idle)
    {
        string[] rest = ["cpu0 0", "cpu1 0", "intr 0"];

        Assert.Equal(idle, IdleCores.Between(["cpu  1000 0 500 9000 10 0 0 0 0 0", .. rest], [after, .. rest]));
    }
}
