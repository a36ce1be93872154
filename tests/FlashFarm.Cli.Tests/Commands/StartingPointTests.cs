using FlashFarm.Cli.Tests.Trials;

namespace FlashFarm.Cli.Tests.Commands;

/// <summary>Every command that makes a chip takes the same forms of <c>from</c>.</summary>
public sealed class StartingPointTests(SharedFarm shared) : FarmTest(shared)
{
    [SkippableFact]
    public async Task A_chip_in_the_tools_process_starts_from_a_snapshot_on_the_farm()
    {
        await CreateAsync("rig", new("F59L1G81A") { Seed = 4242 });
        await Farm.SaveSnapshotAsync("rig", "golden");
        var pages = PagesProgram.In(Folder);

        Assert.Contains("seed 4242", (await SucceedAsync($"attach --local --set from=golden -- {pages} open")).Error);
        Assert.Contains("4242", (await SucceedAsync($"campaign --local --set from=golden --json -- {pages} open")).Output);
        await SucceedAsync("run --local -", "chip from=golden; cmd 90; addr 00; read 2 = 92 F1");
    }

    [SkippableTheory]
    [InlineData("create --set from=a.chip")]
    [InlineData("create --set from=a.chip --name ./b.chip")]
    [InlineData("sweep --set from=a.chip --workload ./none --check ./none")]
    public async Task A_file_that_is_named_without_a_slash_gets_a_hint(string command)
    {
        Folder.Write("a.chip", "");

        (await RunAsync(command)).Refused(3, "If you mean the file a.chip, write from=./a.chip.");
    }
}
