using System.Text.Json.Nodes;

namespace FlashFarm.Cli.Tests.Commands;

public sealed class TraceTests(SharedFarm shared) : FarmTest(shared)
{
    [Fact]
    public async Task Operations_faults_and_violations_show_while_the_trace_runs()
    {
        await CreateAsync("rig", new("F59L1G81A"));
        await using var trace = await StartAsync("trace", "rig");

        await SucceedAsync(
            "run - --chip rig", "fail erase 3; cmd 60; addr C0 00; cmd D0; wait; cmd 31; violation unknown-command");
        await Eventually.TrueAsync(() => trace.Output.Contains("unknown-command", StringComparison.Ordinal));
        await Farm.DeleteAsync("rig");

        var rows = (await trace.WaitForExitAsync()).Succeeded().Rows();
        Assert.Equal("0.000000s lab fail block 3 erase", rows[0]);
        Assert.Equal("0.000000s fault fail block 3 failing block", rows[1]);
        Assert.Equal("0.000000s erase block 3 busy 1.5ms", rows[2]);
        Assert.StartsWith("0.001500s violation unknown-command The F59L1G81A has no command 31h.", rows[3]);
    }

    [SkippableFact]
    public async Task A_trace_ends_when_its_reader_does()
    {
        var bash = Tools.Require("bash");
        var chip = await CreateAsync("rig", new("F59L1G81A"));
        await using var pipeline = new TestProcess(
            bash, ["-o", "pipefail", "-c", "dotnet \"$0\" trace rig | head -n 1", Repository.FlashFarmDll], Variables);

        await Eventually.TrueAsync(async () =>
        {
            await chip.ResetAsync();
            return pipeline.HasExited;
        });

        Assert.EndsWith("reset busy 5us", Assert.Single((await pipeline.WaitForExitAsync()).Succeeded().Rows()));
    }

    [Theory]
    [InlineData("F59L2G81A", "virtual", "wear=250%")]
    [InlineData("DS35Q2GB", "realtime", "faults=noisy.yaml")]
    public async Task A_recording_replays_to_the_same_bytes(string part, string clock, string faults)
    {
        Folder.Write("noisy.yaml", "rules: [{ effect: flip, bits: 12, probability: 50% }]");
        await SucceedAsync($"create {part} --name rig --set clock={clock} --set timing=random --set {faults}");
        await using var trace = await StartAsync("trace", "rig", "--json", "--record", Folder.PathOf("bug.nand"));
        await using (var chip = await Farm.OpenAsync("rig"))
            await DriveAsync(chip);

        await trace.SignalAsync("TERM");
        var events = (await trace.WaitForExitAsync()).Succeeded().Lines.Select(line => JsonNode.Parse(line)!).ToList();

        Assert.Equal(8, events.Count(item => (string?)item["name"] == "program"));
        Assert.Equal("1 passed, 0 failed", (await SucceedAsync("run --local bug.nand")).Lines[^1]);

        // The control: the script holds the seed's bit errors, so a chip with another seed fails it.
        var script = File.ReadAllLines(Folder.PathOf("bug.nand"));
        script[1] += " seed=4000000000";
        File.WriteAllLines(Folder.PathOf("other.nand"), script);
        Assert.Equal(1, (await RunAsync("run --local other.nand")).ExitCode);
    }

    [Fact]
    public async Task A_recording_of_a_chip_made_from_a_snapshot_replays_from_that_snapshot()
    {
        await (await CreateAsync("used", new("F59L1G81A"))).ProgramPageAsync(1, 0, new byte[2048]);
        await Farm.SaveSnapshotAsync("used", "in-use");
        var copy = await CreateAsync("copy", ChipSpec.FromSnapshot("in-use") with { Clock = ChipClock.Realtime });
        await using var trace = await StartAsync("trace", "copy", "--record", Folder.PathOf("bug.nand"));

        await copy.ReadPageAsync(1, 0);
        await Eventually.TrueAsync(() => trace.Output.Contains("read", StringComparison.Ordinal));
        await trace.SignalAsync("TERM");
        (await trace.WaitForExitAsync()).Succeeded();

        Assert.Contains("read 2112 = 00*2048 FF*64", File.ReadLines(Folder.PathOf("bug.nand")));
        await SucceedAsync("run bug.nand");
    }

    private static async Task DriveAsync(RemoteChip chip)
    {
        var block = (await chip.Lab.InspectAsync()).Blocks.Index().First(block => block.Item.Health == BlockHealth.Good).Index;
        var (data, random) = (new byte[chip.Part.PageSize], new Random(1));
        for (var page = 0; page < 8; page++)
        {
            random.NextBytes(data);
            await chip.ProgramPageAsync(block, page, data);
        }

        await chip.Lab.AgeAsync(TimeSpan.FromDays(365), celsius: 55);
        await chip.Lab.FlipAsync(block, 0, 7, 0x81);
        await chip.Lab.PowerCycleAsync();
        for (var page = 0; page < 8; page++)
            await chip.ReadPageAsync(block, page);
    }

    private async Task<TestProcess> StartAsync(params string[] arguments)
    {
        var trace = FlashFarmTool.Start(arguments, Variables);
        await Eventually.TrueAsync(() => trace.Error.Contains("Tracing", StringComparison.Ordinal) || trace.HasExited);
        return trace;
    }
}
