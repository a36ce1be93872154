namespace FlashFarm.Cli.Tests.Scripts;

public sealed class LabStepTests : IDisposable
{
    private const string Read = "cmd 00; addr 00 00 40 00; cmd 30; wait";

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("inject fial on=erase", "8: Unknown effect 'fial'. Did you mean 'fail'?")]
    [InlineData("inject fail", "8: The key 'on' is missing")]
    [InlineData("inject fail on=erase block=5", "22: Unknown key 'block'. Did you mean 'blocks'?")]
    [InlineData("inject fail on=erase blocks=5 9", "31: Unknown key '9'")]
    [InlineData("inject fail on=erase blocks", "22: 'blocks' has no value")]
    [InlineData("inject fail on=erase blocks=", "29: Expected a value")]
    [InlineData("inject fail on=erase on=program", "22: The key 'on' is given twice")]
    [InlineData("inject fail on=erase blocks=1024", "29: A fault rule: the F59L1G81A has no block 1024")]
    [InlineData("restore a", "9: No snapshot 'a' has been taken")]
    [InlineData("snapshot ./a.chip", "10: './a.chip'")]
    [InlineData("import none.bin", "8: There is no file")]
    [InlineData("import -", "8: Expected a file")]
    [InlineData("export a.bin --pad", "14: Unknown option '--pad'")]
    [InlineData("export a.bin --block-count two", "28: --block-count needs a whole number")]
    [InlineData("export a.xz", "8: Cannot write")]
    [InlineData("write @in.bin; export ./in.bin", "23: ")]
    [InlineData("export in.bin; write @in.bin", "23: ")]
    [InlineData("repeat 0; wait; end", "8: Expected a count from 1")]
    [InlineData("repeat 3; wait", "1: This 'repeat' has no 'end'")]
    [InlineData("wait; end", "7: This 'end' has no 'repeat'")]
    [InlineData("repeat 3; end", "11: The 'repeat' on line 2 has no steps")]
    [InlineData("repeat 3; chip F59L1G81A; end", "11: The 'repeat' on line 2 needs its 'end' first")]
    [InlineData("repeat 100000; repeat 100000; read 1; end; end", "36: The script would print")]
    [InlineData("repeat 1;repeat 1;repeat 1;repeat 1;repeat 1;repeat 1;repeat 1;repeat 1;repeat 1", "73: Loops nest at most 8")]
    public void A_bad_step_is_refused_with_its_place(string step, string message)
    {
        _folder.Write("in.bin", "data");
        Assert.StartsWith($"t.nand:2:{message}", Assert.Throws<InvalidInputException>(() => Parse(step)).Message);
    }

    [Fact]
    public async Task A_loop_is_never_unrolled_and_a_failure_names_its_round()
    {
        var before = GC.GetAllocatedBytesForCurrentThread();
        var script = Parse(
            $"inject flip-erased nth=7 bits=8\nrepeat 2000000000\nrepeat 5\n{Read}; read 2048 = FF*2048\nend\nend");
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 10 << 20);

        Assert.Matches(
            "^t.nand:5: at offset .*, in round 2 of the repeat on line 4, round 2 of the repeat on line 3$",
            (await script.RunLocallyAsync()).Failure);
    }

    [Fact]
    public async Task Rules_broken_in_a_loop_are_counted() =>
        Assert.StartsWith(
            "t.nand:3: expected violations: unknown-command; got: unknown-command (9000 times)",
            (await Parse("repeat 9000; cmd 31; cmd FF; wait; end\nviolation unknown-command").RunLocallyAsync()).Failure);

    [Fact]
    public async Task A_warning_fails_only_a_step_that_disagrees()
    {
        const string Unknown = "chip F59L1G81A violations.unknown-command=warning; cmd 31";

        var unnamed = await Parse($"{Unknown}; violation").RunLocallyAsync();
        var named = await Parse($"{Unknown}; warning unknown-command; warning").RunLocallyAsync();
        var denied = await Parse($"{Unknown}; warning").RunLocallyAsync();

        Assert.Equal((null, 1), (unnamed.Failure, unnamed.WarningCount));
        Assert.StartsWith("warn  t.nand:2: unknown-command", Assert.Single(unnamed.Output()));
        Assert.Equal((null, 0), (named.Failure, named.WarningCount));
        Assert.Equal("t.nand:2: expected warnings: none; got: unknown-command", denied.Failure);
    }

    [Fact]
    public async Task Images_go_out_and_in_beside_the_script()
    {
        var result = await Parse($"""
            cmd 80; addr 00 00 40 00; write 11 22; cmd 10; wait
            export "my dump.gz" --OOB --start-block=1 --block-count 0x1
            cmd 60; addr 40 00; cmd D0; wait
            import "my dump.gz" oob start-block=1
            {Read}; read 3 = 11 22 FF
            """).RunLocallyAsync();

        Assert.Null(result.Failure);
        Assert.Equal([0x1F, 0x8B], File.ReadAllBytes(_folder.PathOf("my dump.gz"))[..2]);
    }

    [Fact]
    public async Task One_lab_step_runs_from_one_line()
    {
        await using var chip = LocalChip.Create(new ChipSpec("F59L1G81A"));
        await using var checkpoints = new Checkpoints();
        Task RunAsync(string line) => LabStepParser.Parse(line, chip.Part).Run(new(chip, checkpoints, Assert.Fail), default);

        foreach (var line in (string[])["flip 1 0 0 01", "snapshot a", "flip 1 0 0 02", "restore A"])
            await RunAsync(line);

        Assert.Equal([0], (await chip.Lab.InspectPageAsync(1, 0)).FlippedBits);
        foreach (var line in (string[])["restore b", "cmd FF", "age 1y; age 1y", ""])
            await Assert.ThrowsAsync<InvalidInputException>(() => RunAsync(line));
    }

    private Script Parse(string steps) => ScriptParser.Parse("t.nand", $"chip F59L1G81A\n{steps}", _folder.Path);
}
