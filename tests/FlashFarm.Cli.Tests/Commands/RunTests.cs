using System.Text;
using System.Xml.Linq;
using FlashFarm.Cli.Tests.Scripts;

namespace FlashFarm.Cli.Tests.Commands;

public sealed class RunTests(SharedFarm shared) : FarmTest(shared)
{
    private const string Passes = "chip TC581282A\ncmd FF; wait = 6µs\ncmd 90; addr 00; read 2 = 98 73\n";
    private const string Fails = "chip TC581282A\ncmd 90; addr 00; read 2 = 98 74\n";
    private const string Programs = "cmd 80; addr 00 20 00; write 5A; cmd 10; wait\n";

    [Fact]
    public async Task Every_conformance_script_passes_over_grpc_and_leaves_no_chip()
    {
        var result = await TestProcess.RunAsync(Repository.FlashFarmDll, ["run", Conformance.Folder], Variables);

        Assert.Equal(Conformance.AllPassed, result.Succeeded().Lines[^1]);
        Assert.Empty(await Farm.ListAsync());
    }

    [Fact]
    public async Task A_folder_is_run_to_the_end_and_reported_for_ci()
    {
        Folder.Write("a&b.nand", Fails);
        Folder.Write("B.NAND", Passes);
        Folder.Write("notes.txt", "not a script");

        var result = await RunAsync("run --local . --junit reports/nand.xml");

        Assert.Equal(1, result.ExitCode);
        Assert.Equal(
            ["ok ./B.NAND", "FAIL ./a&b.nand:2: at offset 1 expected 74, got 73 (1 of 2 bytes differ)", "1 passed, 1 failed"],
            result.Rows());
        var suite = XDocument.Load(Folder.PathOf("reports/nand.xml")).Root!.Element("testsuite")!;
        Assert.Equal((2, 1), ((int)suite.Attribute("tests")!, (int)suite.Attribute("failures")!));
        Assert.Equal("./a&b.nand", suite.Descendants("failure").Single().Parent!.Attribute("name")!.Value);
    }

    [Fact]
    public async Task Scripts_read_the_same_however_they_were_saved()
    {
        Encoding[] encodings = [Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode, Encoding.Latin1];
        foreach (var encoding in encodings)
            File.WriteAllText(Folder.PathOf($"{encoding.WebName}.nand"), Passes.ReplaceLineEndings("\r\n"), encoding);

        Assert.Equal("4 passed, 0 failed", (await SucceedAsync("run --local .")).Lines[^1]);
    }

    [Fact]
    public async Task An_existing_chip_keeps_what_a_script_wrote()
    {
        await CreateAsync("rig", new("TC581282A"));
        await SucceedAsync("run - --chip rig", Programs);

        var result = await SucceedAsync("run - --chip rig --json", "chip tc581282a\ncmd 00; addr 00 20 00; wait; read 2");

        Assert.Equal("5AFF", (string?)result.Json()["scripts"]![0]!["reads"]![0]!["hex"]);
    }

    [Fact]
    public async Task Nothing_runs_after_a_syntax_error_or_on_the_wrong_part()
    {
        var chip = await CreateAsync("rig", new("TC581282A"));
        Folder.Write("good.nand", Programs);
        Folder.Write("typo.nand", "cmd FF\nwiat");

        (await RunAsync("run good.nand typo.nand --chip rig")).Refused(2, "typo.nand:2:1: ", "'wait'");
        var wrongPart = await RunAsync("run - --chip rig", $"chip F59L1G81A\n{Programs}");

        Assert.Equal(
            ["FAIL stdin:1: the script is for a F59L1G81A, but rig is a TC581282A", "0 passed, 1 failed"], wrongPart.Rows());
        Assert.Equal(0, (await chip.Lab.InspectAsync()).TimeNs);
    }

    [Fact]
    public async Task Ctrl_C_releases_the_leased_chip()
    {
        var script = Folder.Write(
            "slow.nand", "chip TC581282A clock=realtime\n" + string.Concat(Enumerable.Repeat("delay 1s; age 1s\n", 600)));
        await using var run = FlashFarmTool.Start(["run", script], Variables);
        await Eventually.TrueAsync(async () => await Farm.ListAsync() is [{ State: ChipState.Ready } chip]
            && (await (await Farm.OpenAsync(chip.Name)).Lab.InspectAsync()).AgeYears > 0);

        await run.SignalAsync("TERM");

        (await run.WaitForExitAsync()).Refused(130, "interrupted");
        Assert.Empty(await Farm.ListAsync());
    }
}
