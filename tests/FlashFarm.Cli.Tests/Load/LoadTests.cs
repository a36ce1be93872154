using System.Text.Json.Nodes;

namespace FlashFarm.Cli.Tests.Load;

/// <summary>On a farm of its own, so that it can tell that every chip was released.</summary>
public sealed class LoadTests : IAsyncLifetime
{
    private FarmProcess _farm = null!;

    public async Task InitializeAsync() => _farm = await FarmProcess.StartAsync();

    public async Task DisposeAsync() => await _farm.DisposeAsync();

    [Fact]
    public async Task Each_workload_does_its_own_operations_around_bad_blocks_and_releases_its_chips()
    {
        foreach (var (part, workload, clock, operations) in new[]
        {
            ("F59L2G81A", "mixed", "realtime", "read program erase"),
            ("TC581282A", "sequential-write", "virtual", "read program erase"),
            ("DS35Q2GB", "random-read", "virtual", "read"),
        })
        {
            var result = await LoadAsync(
                "--chips", "2", "--part", part, "--workload", workload, "--set", $"clock={clock}", "--set", "bad-blocks=1,2");

            var report = JsonNode.Parse(result.Succeeded().Output)!;
            Assert.Equal(operations, string.Join(' ', report["latency-us"]!.AsObject().Select(entry => entry.Key)));
            Assert.Equal((0, 0, 0), ((int)report["mismatches"]!, (int)report["errors"]!, (int)report["retired-blocks"]!));
            Assert.Equal(clock == "realtime", report["lateness-us"] is not null);
            Assert.Contains("operations/s", result.Error);
            Assert.Empty((await _farm.RunAsync("list", "--json")).Succeeded().Output.Trim().Trim('[', ']'));
        }
    }

    [Fact]
    public async Task More_flips_than_ecc_corrects_are_a_mismatch_and_fewer_are_only_counted()
    {
        using var folder = new TempFolder();
        Task<ProcessResult> WithFlipsAsync(int bits) => LoadAsync("--part", "F59L2G81A", "--set", "faults=" + folder.Write(
            "faults.yaml", $"rules: [{{effect: flip, bits: {bits}}}, {{on: program, effect: fail, blocks: 0}}]"));

        var (within, beyond) = (await WithFlipsAsync(4), await WithFlipsAsync(5));

        var report = JsonNode.Parse(within.Succeeded().Output)!;
        Assert.Equal(
            (16 * (int)report["latency-us"]!["read"]!["count"]!, 1),
            ((int)report["correctable-bits"]!, (int)report["retired-blocks"]!));
        Assert.Equal(1, beyond.ExitCode);
        Assert.Contains("differs in 20 bits", beyond.Error);
    }

    [Fact]
    public async Task A_load_too_short_to_fill_a_block_still_reads_back()
    {
        using var folder = new TempFolder();
        var faults = folder.Write(
            "faults.yaml", "rules: [{on: program, effect: slow, factor: 100}, {on: program, effect: ignore}]");

        var result = await LoadAsync("--part", "F59L2G81A", "--workload", "sequential-write", "--set", $"faults={faults}");

        Assert.Equal((1, 1), (result.ExitCode, (int)JsonNode.Parse(result.Output)!["mismatches"]!));
    }

    [Fact]
    public async Task Ctrl_c_reports_the_figures_so_far_and_releases_the_chips()
    {
        await using var client = _farm.Connect();
        await using var load = FlashFarmTool.StartInterruptible(
            ["load", "--farm", _farm.Url, "--chips", "3", "--part", "F59L1G81A", "--seconds", "600"]);
        await Eventually.TrueAsync(() => load.Error.Contains("operations/s", StringComparison.Ordinal));
        Assert.Equal(3, (await client.ListAsync()).Count);

        await load.SignalAsync("INT");
        var result = await load.WaitForExitAsync();

        Assert.Equal(130, result.ExitCode);
        Assert.Contains("0 mismatches, 0 errors", result.Output);
        Assert.Empty(await client.ListAsync());
    }

    private Task<ProcessResult> LoadAsync(params string[] arguments) =>
        _farm.RunAsync(["load", "--json", "--seconds", "4", .. arguments]);
}
