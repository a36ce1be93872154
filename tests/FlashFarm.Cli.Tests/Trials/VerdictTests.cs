using System.Xml.Linq;

namespace FlashFarm.Cli.Tests.Trials;

/// <summary>A pass is given only where it was earned, and a failure only where the program is at fault.</summary>
public sealed class VerdictTests : TrialTest
{
    [SkippableTheory]
    [InlineData("campaign")]
    [InlineData("sweep")]
    [InlineData("attach")]
    public async Task A_program_that_never_connects_fails_unless_that_is_allowed(string command)
    {
        var (options, program) = command switch
        {
            "campaign" => (Campaign, Shell("true")),
            "sweep" => ([.. Sweep("PAGES write 1", "true"), "--limit=1"], []),
            _ => ([.. Attach, "--fail-on-violation"], Shell("true")),
        };

        var refused = await RunAsync([.. options, .. program]);

        Assert.Equal(1, refused.ExitCode);
        Assert.Matches("(?s)never connected to the chip", refused.Output + refused.Error);
        Assert.Contains("--allow-unconnected", refused.Output + refused.Error);
        (await RunAsync([.. options, "--allow-unconnected", .. program])).Succeeded();
    }

    [SkippableFact]
    public async Task A_program_that_connects_and_leaves_at_once_has_connected() =>
        Assert.Equal("20 passed, 0 failed", (await RunAsync([.. Campaign, "--seeds=20", .. Shell("PAGES open")])).Lines[^1]);

    [SkippableTheory]
    [InlineData("PAGES write 1; echo broken; kill -ABRT $$", 1, "the control, with no fault", "crashed with signal 6")]
    [InlineData("./none", 2, "the run is complete", "could not be started")]
    [InlineData("PAGES open", 2, "the run is complete", "would test nothing")]
    public async Task A_sweep_that_stops_early_replaces_every_earlier_report(string workload, int status, string test, string why)
    {
        Folder.Write("j.xml", "<testsuites failures='0'/>");
        Folder.Write("r.html", "<p class='verdict good'>");

        var result = await RunAsync([.. Sweep(workload, "PAGES open"), "--junit=j.xml", "--report=r.html", "--json"]);

        Assert.Equal((status, false), (result.ExitCode, (bool)result.Json()["complete"]!));
        Assert.Contains(why, $"{result.Json()["stopped"]}");
        Assert.Equal(status == 1 ? [test] : [], result.Json()["cases"]!.AsArray().Select(item => $"{item!["name"]}"));
        var failed = Assert.Single(XDocument.Parse(Read("j.xml")).Descendants("testcase"));
        Assert.Equal(test, failed.Attribute("name")!.Value);
        Assert.Contains(why, failed.Element("failure")!.Value);
        Assert.Matches($"verdict bad.*{why}", Read("r.html"));
    }

    [SkippableFact]
    public async Task Scripts_that_lose_their_farm_replace_an_earlier_report()
    {
        Folder.Write("a.nand", "chip F59L1G81A; cmd FF; wait");
        Folder.Write("j.xml", "<testsuites failures='0'/>");
        await using var farm = await FarmProcess.StartAsync(["--max-chips", "0"]);
        await using var run = Start(["run", "a.nand", "--junit=j.xml", "--farm", farm.Url]);
        await Eventually.TrueAsync(() => Directory.GetFiles(Folder.Path).Length > 3);

        await run.SignalAsync("TERM");

        Assert.Equal(130, (await run.WaitForExitAsync()).ExitCode);
        Assert.Contains("interrupted", Assert.Single(XDocument.Parse(Read("j.xml")).Descendants("failure")).Value);
    }

    [SkippableFact]
    public async Task A_report_that_cannot_be_written_costs_no_other()
    {
        Tools.Require(File.Exists("/dev/full"), "there is no /dev/full");

        var result = await RunAsync([.. Campaign, "--junit=/dev/full", "--report=r.html", .. Shell("PAGES write 1")]);

        Assert.Equal((2, "1 passed, 0 failed"), (result.ExitCode, result.Lines[^1]));
        Assert.Matches("^flashfarm: A report could not be written.*No space left", result.Error);
        Assert.Contains("1 passed, 0 failed", Read("r.html"));
    }

    [SkippableFact]
    public async Task A_reader_that_leaves_does_not_turn_a_failure_into_a_pass()
    {
        Folder.Write("a.nand", "chip F59L1G81A; cmd 90; addr 00; read 1 = 00");

        // The tool starts once its reader has gone.
        await RunAsync(
            ["run", "--local", "a.nand", "--junit=-"],
            Tools.Require("sh"), "-c",
            """{ until [ -e gone ]; do sleep 0.05; done; "$@"; echo $? >status; } | { exec <&-; : >gone; }""", "sh");

        Assert.Equal("2", Read("status").Trim());
    }

    [SkippableFact]
    public async Task Checks_start_only_when_the_workload_has_ended()
    {
        var result = await RunAsync([.. Sweep("mkdir held; PAGES write 1; sleep 0.3; rmdir held", "PAGES open; test ! -e held")]);

        Assert.Equal("18 passed, 0 failed", result.Lines[^1]);
    }

    [SkippableFact]
    public async Task Each_cut_has_what_the_workload_imported_then_and_its_exports_are_not_made_again()
    {
        const string Workload = "printf AB >in.bin; PAGES lab 'import in.bin pad start-block=2' 'export out.bin block-count=1'; "
            + "rm in.bin out.bin; PAGES write 1";

        var result = await RunAsync([.. Sweep(Workload, "PAGES check"), "--points=50%", "--json", "--keep=kept"]);

        var kept = result.Json()["cases"]!.AsArray().Single(item => !(bool)item!["passed"]!)!["chip-file"];
        var chip = LocalChip.Create(ChipSnapshot.Load(Folder.PathOf($"{kept}")));
        Assert.Equal("AB"u8.ToArray(), (await chip.ReadPageAsync(2, 0)).Data[..2].ToArray());
        Assert.False(File.Exists(Folder.PathOf("out.bin")));
    }

    [SkippableFact]
    public async Task A_pause_of_the_tool_is_no_time_out()
    {
        // The program cannot go on before the tool does, which is after more than the time-out.
        await using var tool = Start(
            [.. Campaign, "--timeout=4s", .. Shell(": >started; until [ -e go ]; do sleep 0.05; done; PAGES write 1")]);
        await UntilThereIsAsync("started");
        await tool.SignalAsync("STOP");
        Folder.Write("go", "");
        await Task.Delay(4200);
        await tool.SignalAsync("CONT");

        Assert.Equal("1 passed, 0 failed", (await tool.WaitForExitAsync()).Lines[^1]);
    }

    [SkippableFact]
    public async Task Programs_are_told_the_fault_and_the_seed()
    {
        const string Tell = "PAGES open; echo \"$FLASHFARM_FAULT/$FLASHFARM_SEED\" >>told";
        Variables["FLASHFARM_FAULT"] = "of an outer sweep";

        await RunAsync([.. Sweep($"{Tell}; PAGES write 1", Tell), "--fault=program-fail", "--limit=1"]);
        await RunAsync([.. Sweep("PAGES write 1", Tell), "--limit=1"]);
        await RunAsync([.. Campaign, "--set=seed=0x10", "--seeds=2", .. Shell(Tell)]);

        Assert.Equal(
            [.. Enumerable.Repeat("program-fail/77", 4), "power-cut/77", "power-cut/77", "/16", "/17"],
            File.ReadAllLines(Folder.PathOf("told")));
    }

    [SkippableFact]
    public async Task A_workload_that_never_erases_is_told_what_it_did() =>
        (await RunAsync([.. Sweep("PAGES write 1", "PAGES open"), "--fault=erase-fail"]))
            .Refused(2, "has 3 programs, and no erase", "Write more, or shrink the chip");

    [SkippableFact]
    public async Task A_long_temporary_folder_is_used_and_a_missing_one_is_named()
    {
        Variables["TMPDIR"] = Directory.CreateDirectory(Folder.PathOf(new('x', 110))).FullName;
        Assert.Equal("1 passed, 0 failed", (await RunAsync([.. Campaign, .. Shell("PAGES write 1")])).Lines[^1]);
        (await RunAsync([.. Attach, "--fail-on-violation", .. Shell("PAGES write 1")])).Succeeded();

        Variables["TMPDIR"] = Folder.PathOf("missing");
        (await RunAsync([.. Campaign, .. Shell("PAGES write 1")])).Refused(2, "TMPDIR", "missing");
    }
}
