namespace FlashFarm.Cli.Tests.Trials;

public sealed class CampaignTests(SharedFarm shared) : FarmTest(shared)
{
    [SkippableTheory]
    [InlineData("--local")]
    [InlineData("--jobs=2")]
    public async Task Each_combination_has_a_chip_of_its_own_and_its_cost_is_counted(string where)
    {
        var program = $"-- {PagesProgram.In(Folder)} write 1";
        var result = await RunAsync(
            $"campaign {where} --part F59L1G81A --seeds 2 --vary bad-blocks=1,2 --json --keep kept --report r.html {program}");

        var cases = result.Json()["cases"]!.AsArray();
        Assert.Equal(1, result.ExitCode);
        Assert.Equal(
            [(1, false), (1, true), (2, false), (2, true)], cases.Select(run => ((int)run!["seed"]!, (bool)run["passed"]!)));
        Assert.Equal("the program broke the rule bad-block-access", $"{cases[2]!["failure"]}");
        Assert.Equal((3, 3 * 2048), ((int)cases[3]!["operations"]!, (int)cases[3]!["bytes-programmed"]!));

        // Three programs of 200 us, and their loads.
        Assert.InRange((long)cases[3]!["chip-time-ns"]!, 600_000, 610_000);
        Assert.Equal(2UL, ChipSnapshot.Load(Folder.PathOf($"{cases[2]!["chip-file"]}")).Spec.Seed);
        Assert.Contains("part=F59L1G81A bad-blocks=2<td class=''>2<td class=''>0", File.ReadAllText(Folder.PathOf("r.html")));
        var replayed = await RunAsync($"{cases[2]!["replay"]}"["flashfarm ".Length..]);
        Assert.Equal("0 passed, 1 failed", replayed.Lines[^1]);
        Assert.Contains("part=F59L1G81A bad-blocks=1 seed=2", replayed.Output);
        Assert.Empty(await Farm.ListAsync());
    }

    [SkippableFact]
    public async Task Ctrl_C_prints_the_results_so_far_and_leaves_no_lease()
    {
        var mark = Folder.PathOf("mark");
        await using var campaign = FlashFarmTool.Start(
            [
                "campaign", "--part=TC581282A", "--seeds=1000", "--jobs=1", "--allow-unconnected", "--",
                Tools.Require("sh"), "-c", $"mkdir {mark} || {{ touch {mark}/again; sleep 600; }}",
            ],
            Variables);
        await Eventually.TrueAsync(() => File.Exists($"{mark}/again"));
        await campaign.SignalAsync("TERM");

        var result = await campaign.WaitForExitAsync();
        Assert.Equal((130, "1 passed, 0 failed"), (result.ExitCode, result.Lines[^1]));
        Assert.Empty(await Farm.ListAsync());
    }

    [SkippableTheory]
    [InlineData("--part F59L1G81A --seeds 100 -- ./none", "Cannot run './none'")]
    [InlineData("--part F59L1G81A,F59 -- true", "F59L2G81A")]
    [InlineData("--part F59L1G81A --vary wear=0,,5 -- true", "empty value")]
    [InlineData("--part F59L1G81A --vary wear=0 --vary Wear=5 -- true", "varied twice")]
    [InlineData("--part F59L1G81A true", "after --")]
    public async Task A_mistake_is_one_line(string arguments, string words)
    {
        Tools.Require("true");
        (await RunAsync($"campaign {arguments}")).Refused(2, words);
    }
}
