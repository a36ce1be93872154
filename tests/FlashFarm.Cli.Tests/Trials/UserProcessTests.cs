namespace FlashFarm.Cli.Tests.Trials;

/// <summary>The tool treats a user's program as <c>execvp</c> and <c>timeout</c> do.</summary>
public sealed class UserProcessTests : TrialTest
{
    [SkippableFact]
    public async Task A_bare_name_is_looked_for_on_the_path_alone_and_a_script_needs_no_first_line()
    {
        Folder.Write("uname", "echo \"this folder's, with $1\"");
        (await TestProcess.RunAsync(Tools.Require("chmod"), ["+x", Folder.PathOf("uname")])).Succeeded();

        Assert.Equal(
            (await TestProcess.RunAsync(Tools.Require("uname"), [])).Output, (await RunAsync([.. Attach, "--", "uname"])).Output);
        Assert.Equal(["this folder's, with a b"], (await RunAsync([.. Attach, "--", "./uname", "a b"])).Lines);
    }

    [SkippableFact]
    public async Task A_program_ignores_only_the_signals_that_the_tool_was_told_to_ignore()
    {
        Tools.Require(OperatingSystem.IsLinux(), "this is not Linux");

        var result = await RunAsync(
            [.. Attach, "--", "grep", "SigIgn", "/proc/self/status"],
            Tools.Require("env"), "--default-signal", "--ignore-signal=HUP");

        Assert.Equal("SigIgn:\t0000000000000001", result.Output.Trim());
    }

    [SkippableTheory]
    [InlineData("TERM")]
    [InlineData("HUP")]
    [InlineData("INT")]
    public async Task A_signal_to_attach_reaches_its_program(string signal)
    {
        Tools.Require(OperatingSystem.IsLinux(), "this is not Linux");
        await using var attach = Start(
            [.. Attach, .. Shell($"trap 'echo got {signal}; exit' {signal}; : >started; while sleep 0.05; do :; done")],
            Tools.Require("env"), "--default-signal");
        await UntilThereIsAsync("started");

        await attach.SignalAsync(signal);

        var result = await attach.WaitForExitAsync();
        Assert.Equal((130, $"got {signal}"), (result.ExitCode, result.Output.Trim()));
    }

    [SkippableFact]
    public async Task A_crash_is_passed_on_as_a_shell_would() =>
        Assert.Equal(128 + 11, (await RunAsync([.. Attach, .. Shell("kill -SEGV $$")])).ExitCode);

    [SkippableFact]
    public async Task A_hang_up_ends_a_campaign_with_its_report_and_leaves_nothing()
    {
        Tools.Require(OperatingSystem.IsLinux(), "this is not Linux");
        Variables["TMPDIR"] = Directory.CreateDirectory(Folder.PathOf("t")).FullName;
        await using var campaign = Start(
            [.. Campaign, "--junit=out/j.xml", .. Shell("echo $$ >new; mv new pid; exec sleep 600")],
            Tools.Require("env"), "--default-signal");
        await UntilThereIsAsync("pid");

        await campaign.SignalAsync("HUP");

        Assert.Equal(130, (await campaign.WaitForExitAsync()).ExitCode);
        Assert.False(TestProcess.IsRunning(int.Parse(Read("pid"), provider: null)));
        Assert.Equal([Folder.PathOf("out/j.xml")], Directory.GetFiles(Folder.PathOf("out")));
        Assert.Contains("It was interrupted", Read("out/j.xml"));
        Assert.Empty(Directory.GetFileSystemEntries(Folder.PathOf("t")));
    }

    [SkippableFact]
    public async Task As_a_containers_first_process_it_collects_what_programs_leave_behind()
    {
        string[] container = [Tools.Require("unshare"), "--map-root-user", "--fork", "--pid", "--mount-proc"];
        var probe = await TestProcess.RunAsync(container[0], [.. container[1..], "true"]);
        Tools.Require(probe.ExitCode == 0, "this user cannot make a namespace of processes");
        const string Program =
            "sleep 600 & PAGES open; cat /proc/[0-9]*/stat | grep -c ') Z ' >zombies; exit $((FLASHFARM_SEED == 7))";

        var result = await RunAsync([.. Campaign, "--seeds=12", .. Shell(Program)], container);

        Assert.Equal("11 passed, 1 failed", result.Lines[^1]);
        Assert.InRange(int.Parse(Read("zombies"), provider: null), 0, 1);
    }

    [Fact]
    public async Task A_program_without_dashes_gets_a_hint_and_help_is_a_command_too()
    {
        (await FlashFarmTool.RunAsync([.. Attach, "./test"])).Refused(2, "put -- before it: -- ./test");
        Assert.Contains("--workload", (await FlashFarmTool.RunAsync("help", "sweep")).Succeeded().Output);
    }
}
