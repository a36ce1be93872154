namespace FlashFarm.Cli.Tests.Attach;

/// <summary>What <c>attach</c> prints, records and returns, with a chip of its own and with a farm's.</summary>
public sealed class AttachWatchTests(SharedFarm shared) : FarmTest(shared)
{
    private const string Wait = " 06 0000000000000000 ";
    private const string Program = "01 80  02 04000000 00004000  03 02000000 1234  01 10" + Wait;
    private const string Read = "01 00  02 04000000 00004000  01 30" + Wait + "04 02000000";

    private string Socket => Folder.PathOf("bus");

    [SkippableTheory]
    [InlineData("--local")]
    [InlineData("--set=clock=virtual")]
    public async Task Lab_steps_and_notes_are_traced_and_recorded_in_order_and_the_script_replays(string where)
    {
        var (image, script) = (Folder.Write("boot image.bin", "AB"), Folder.PathOf("run.nand"));
        var result = await DriveAsync(["--part", "F59L1G81A", where, "--trace", "--record", script], driver =>
        {
            driver.Run(Program);
            driver.Note("stored\nit");
            driver.Lab("snapshot good");
            driver.Lab("flip 1 0 0 FF");
            Assert.Equal("ED34", driver.Run(Read).Data);
            driver.Lab("restore good");
            Assert.Equal("1234", driver.Run(Read).Data);
            driver.Lab($"import \"{image}\" pad start-block=1");
            Assert.Equal("4142", driver.Run(Read).Data);
        });

        Assert.Matches(
            @"(?s)program +block 1 page 0.*note +stored it\n.*snapshot.*flip.*read.*restore.*read.*import.*read +block 1",
            result.Succeeded().Error);
        Assert.Equal(3, File.ReadLines(script).Count(line => line.StartsWith("read 2 = ", StringComparison.Ordinal)));
        await SucceedAsync("run --local run.nand");
        Assert.Empty(await Farm.ListSnapshotsAsync());
    }

    [SkippableFact]
    public async Task A_recording_s_spec_file_never_replaces_the_spec_that_was_given()
    {
        const string Spec = """{"part": "F59L1G81A", "wear": {"0-9": 5}} // mine""";
        var path = Folder.Write("boot.spec.json", Spec);

        var result = await RunAsync($"attach --local --spec boot.spec.json --record boot.nand -- {Tools.Require("true")}");

        Assert.Equal(2, result.ExitCode);
        Assert.Contains("'boot.spec.json' is an input too", result.Error);
        Assert.Equal([path], Directory.GetFiles(Folder.Path));
        Assert.Equal(Spec, File.ReadAllText(path));
    }

    [SkippableTheory]
    [InlineData("error", 1)]
    [InlineData("warning", 0)]
    public async Task Repeats_are_folded_and_counted_and_only_errors_fail(string level, int status)
    {
        string[] arguments = ["--local", "--part=F59L1G81A", "--fail-on-violation", $"--set=violations.unknown-command={level}"];
        var result = await DriveAsync(arguments, driver =>
        {
            driver.Note("probing");
            for (var round = 0; round < 20; round++)
                driver.Run(string.Concat(Enumerable.Range(0, 500).Select(index => $"01 {0xA0 + index % 10:X2} 01 FF{Wait}")));
        });

        Assert.Equal(status, result.ExitCode);
        Assert.InRange(result.Error.Split('\n').Length, 9, 11);
        Assert.Matches($"unknown-command +{level} +10000 +at 0.000000s, after the note 'probing'", result.Error);
    }

    [SkippableFact]
    public async Task A_chip_file_keeps_what_the_program_wrote_and_the_program_is_told_its_name()
    {
        await SucceedAsync("create F59L1G81A --name ./board.chip");
        (await DriveAsync([Folder.PathOf("board.chip")], driver => driver.Run(Program))).Succeeded();

        var saved = LocalChip.Create(ChipSnapshot.Load(Folder.PathOf("board.chip")));
        Assert.Equal(0x12, (await saved.ReadPageAsync(1, 0)).Data.Span[0]);
        Assert.Equal(
            ["./board.chip"], (await SucceedAsync($"attach ./board.chip -- {Tools.Require("printenv")} FLASHFARM_CHIP")).Lines);
        (await RunAsync("attach ./board.chip --record board.chip -- true")).Refused(2, "an input too");
    }

    private async Task<ProcessResult> DriveAsync(string[] arguments, Action<Driver> drive)
    {
        await using var attach = FlashFarmTool.Start(["attach", .. arguments, "--socket", Socket], Variables);
        await attach.WaitForLineAsync("ready ");
        using (var driver = new Driver(Socket))
            drive(driver);
        await attach.SignalAsync("TERM");
        return await attach.WaitForExitAsync();
    }
}
