using System.Xml.Linq;
using Microsoft.Playwright;

namespace FlashFarm.Cli.Tests.Trials;

public sealed class SweepTests : IDisposable
{
    private readonly TempFolder _folder = new();

    private string Pages => field ??= PagesProgram.In(_folder);

    public void Dispose() => _folder.Dispose();

    [SkippableFact]
    public async Task A_promise_made_too_early_is_found_kept_reported_and_replayed()
    {
        var result = await SweepAsync(
            $"{Pages} write 1", $"{Pages} check", "--points=10%,50%,100%",
            "--json", "--keep=kept", "--junit=j.xml", "--report=r.html");

        var failures = result.Json()["cases"]!.AsArray().Where(item => !(bool)item!["passed"]!).ToList();
        Assert.Equal((1, 7), (result.ExitCode, (int)result.Json()["passed"]!));
        Assert.Equal(
            ["power cut in program 2 (block 1, page 1), at 10%", "power cut in program 2 (block 1, page 1), at 50%"],
            failures.Select(item => $"{item!["name"]}"));
        Assert.All(failures, item => Assert.Equal(1, (int)item!["group"]!));
        var kept = LocalChip.Create(ChipSnapshot.Load(_folder.PathOf($"{failures[1]!["chip-file"]}")));
        Assert.Equal(2, (await kept.Lab.InspectAsync()).Blocks[1].ProgrammedPages);
        var junit = XDocument.Load(_folder.PathOf("j.xml"));
        Assert.Equal((9, 2), (junit.Descendants("testcase").Count(), junit.Descendants("failure").Count()));
        Assert.Contains("<script>", junit.Descendants("system-out").First().Value);

        var line = $"dotnet \"$0\" {$"{failures[1]!["replay"]}"["flashfarm ".Length..]}";
        var replayed = await TestProcess.RunAsync(Tools.Require("sh"), ["-c", line, Repository.FlashFarmDll]);
        Assert.Equal((1, "0 passed, 1 failed"), (replayed.ExitCode, replayed.Lines[^1]));
        Assert.Contains("row 65 is lost", replayed.Error);
        await LookAtReportAsync();
    }

    [SkippableFact]
    public async Task A_limit_takes_the_same_sample_for_the_same_seed()
    {
        async Task<string[]> TokensAsync(int seed) =>
        [
            .. (await SweepAsync(
                $"{Pages} write 1", $"{Pages} open", "--limit=5", "--json", $"--set=seed={seed}")).Json()["cases"]!
                .AsArray().Select(item => $"{item!["token"]}"[2..]),
        ];

        var sample = await TokensAsync(1);
        Assert.Equal(5, sample.Distinct().Count());
        Assert.Equal(sample, await TokensAsync(1));
        Assert.NotEqual(sample, await TokensAsync(2));
    }

    [SkippableTheory]
    [InlineData("./none", "true", 2, "could not be started")]
    [InlineData("true", "true", 2, "would test nothing")]
    [InlineData("PAGES write 1", "kill -SEGV $$", 1, "With no fault at all, the check crashed with signal 11")]
    [InlineData("PAGES write 1; PAGES write 1", "true", 1, "the workload broke the rule page-order")]
    [InlineData("echo >>runs; PAGES write $(wc -l <runs)", "PAGES open", 2, "does not repeat itself: by operation 1")]
    public async Task What_would_spoil_every_case_is_one_message(string workload, string check, int status, string message)
    {
        var result = await SweepAsync(
            workload.Replace("PAGES", Pages, StringComparison.Ordinal), check.Replace("PAGES", Pages, StringComparison.Ordinal));

        Assert.Equal((status, ""), (result.ExitCode, result.Output));
        Assert.Contains(message, Assert.Single(result.Error.Split("flashfarm: ")[1..]));
    }

    [SkippableTheory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_hung_check_is_ended_with_its_children_by_the_time_out_or_by_Ctrl_C(bool interrupt)
    {
        // It hangs where there is no note yet, which is in the first operation.
        var pid = _folder.PathOf("pid");
        var check = $"{Pages} open; test -s $FLASHFARM_NOTES || {{ yes | head -c 1000000; "
            + $"sleep 600 & echo $! >{pid}.new; mv {pid}.new {pid}; wait; }}";
        var temporary = Directory.CreateDirectory(_folder.PathOf("t")).FullName;
        await using var sweep = FlashFarmTool.Start(
            [
                "sweep", "--part=F59L1G81A", "--points=50%", $"--timeout={(interrupt ? 600 : 3)}s", "--json",
                "--workload", $"{Pages} write 1", "--check", check,
            ],
            new Dictionary<string, string?> { ["TMPDIR"] = temporary });
        await Eventually.TrueAsync(() => File.Exists(pid));
        if (interrupt)
            await sweep.SignalAsync("TERM");
        var result = await sweep.WaitForExitAsync();

        Assert.Equal((interrupt ? 130 : 1, !interrupt), (result.ExitCode, (bool)result.Json()["complete"]!));
        await Eventually.TrueAsync(() => !TestProcess.IsRunning(int.Parse(File.ReadAllText(pid), provider: null)));
        Assert.Empty(Directory.GetFileSystemEntries(temporary));
        if (interrupt)
            return;
        Assert.Equal("the check did not end within 3 s", $"{result.Json()["cases"]![0]!["failure"]}");
        Assert.InRange($"{result.Json()["cases"]![0]!["output"]}".Length, 8000, 8300);
    }

    private Task<ProcessResult> SweepAsync(string workload, string check, params string[] more) => TestProcess.RunAsync(
        Repository.FlashFarmDll,
        ["sweep", "--part", "F59L1G81A", "--workload", workload, "--check", check, .. more],
        folder: _folder.Path);

    private async Task LookAtReportAsync()
    {
        var chromium = Tools.Require("chromium", "google-chrome");
        using var playwright = await Playwright.CreateAsync();
        await using var browser = await playwright.Chromium.LaunchAsync(new() { ExecutablePath = chromium });
        var page = await browser.NewPageAsync();
        await page.GotoAsync(new Uri(_folder.PathOf("r.html")).AbsoluteUri);

        await Assertions.Expect(page.Locator(".map .passed")).ToHaveCountAsync(7);
        await Assertions.Expect(page.Locator("#failure-1")).ToBeHiddenAsync();
        await page.Locator(".map .failed a").Nth(1).ClickAsync();
        await Assertions.Expect(page.Locator("#failure-1")).ToBeVisibleAsync();
        await Assertions.Expect(page.Locator("#failure-1")).ToContainTextAsync("<script>document.title='run'</script>");
        await Assertions.Expect(page.Locator("script, link, img")).ToHaveCountAsync(0);
    }
}
