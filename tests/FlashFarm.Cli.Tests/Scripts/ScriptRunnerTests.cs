namespace FlashFarm.Cli.Tests.Scripts;

public sealed class ScriptRunnerTests : IDisposable
{
    private const string Program = "cmd 80; addr 00 00 40 00; write 00*2112; cmd 10";
    private const string Read = "cmd 00; addr 00 00 40 00; cmd 30; wait";

    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task A_script_whose_chip_is_power_cycled_from_outside_does_not_carry_on_and_pass()
    {
        await using var chip = LocalChip.Create(new ChipSpec("F59L1G81A") { Clock = ChipClock.Realtime });
        var script = ScriptParser.Parse("t.nand", "delay 50s; wait; cmd 70; read 1 = 40 mask 41", "", chip.Spec);
        var running = new ScriptRunner((_, _) => Task.FromResult<NandChip>(chip)) { BorrowsChips = true }
            .RunAsync(script, CancellationToken.None);

        await chip.Lab.PowerCycleAsync();

        Assert.Contains("cycled from outside", (await Assert.ThrowsAsync<PowerLostException>(() => running)).Message);
    }

    [Theory]
    [InlineData("cmd 90; addr 00\nread 3 = 92 F2 81", "3: at offset 1 expected F2 81, got F1 80 (2 of 3 bytes differ)")]
    [InlineData("cmd 70; read 1 = 01 mask 01", "2: at offset 0 expected 01 under mask 01, got C0")]
    [InlineData("cmd 90; addr 00; read 2 != 92 F1", "2: expected anything but 92 F1, got 92 F1")]
    [InlineData("cmd 70; read 1 != 00 mask 01", "2: expected anything but 00 under mask 01, got C0")]
    [InlineData("cmd FF; wait = 6us", "2: expected a wait of 6us, got 5us")]
    [InlineData("cmd FF; wait = 1us..4999ns", "2: expected a wait of 1us..4.999us, got 5us")]
    [InlineData("cmd FF; ready = 1", "2: expected ready = 1, got 0 (busy)")]
    [InlineData("ready = 0", "2: expected ready = 0 (busy), got 1")]
    [InlineData("violation page-order", "2: expected violations: page-order; got: none")]
    [InlineData("cmd 31\nviolation", "3: expected violations: none; got: unknown-command\nline 2: unknown-command: ")]
    [InlineData(
        "cmd 31; cmd 31\nviolation unknown-command",
        "3: expected violations: unknown-command; got: unknown-command unknown-command")]
    [InlineData("violation unknown-command\ncmd 31", "2: expected violations: unknown-command; got: none")]
    [InlineData(
        "cmd 31\nchip F59L1G81A\nviolation unknown-command",
        "2: a rule was broken, and no 'violation' step expects it\nline 2: unknown")]
    public async Task A_check_that_does_not_hold_says_where_and_how(string steps, string failure)
    {
        foreach (var batchSteps in (int[])[1, 2, Batch.MaxSteps])
        {
            Assert.StartsWith(
                $"t.nand:{failure}", (await Conformance.RunLocallyAsync($"chip F59L1G81A\n{steps}", "", batchSteps)).Failure);
        }
    }

    [Fact]
    public async Task The_script_goes_on_after_a_power_cut()
    {
        _folder.Write("cut.yaml", "rules: [{ on: program, effect: power-cut, nth: 1, at: 25% }]");
        var script =
            $"chip F59L1G81A faults=cut.yaml\n{Program}; wait = 50us\n"
                + $"power on; wait = 100us\n{Read}; read 2112 != 00*2112\nready = 0";

        Assert.Equal("t.nand:5: expected ready = 0 (busy), got 1", await FailureOfAsync(script));
    }

    [Fact]
    public async Task A_wait_that_times_out_fails_the_script()
    {
        _folder.Write("stuck.yaml", "rules: [{ on: program, effect: stuck }]");

        Assert.Equal(
            "t.nand:3: the chip was not ready after 1s",
            await FailureOfAsync($"chip F59L1G81A faults=stuck.yaml\n{Program}\nwait; cmd FF"));
        Assert.Null(
            await FailureOfAsync($"chip F59L1G81A faults=stuck.yaml\n{Program}; delay 5s; ready = 0; cmd FF; wait = 10us"));
    }

    [Fact]
    public async Task A_script_beyond_one_batch_is_cut_to_fit()
    {
        var manySteps = string.Concat(Enumerable.Repeat($"{Read}; read 2112 = 00*2112\n", 1500));
        var manyBytes = string.Concat(Enumerable.Repeat("cmd 70; read 2000000 = E0*2000000\n", 3));

        Assert.Equal(
            "t.nand:1506: expected a wait of 1us, got 0ns",
            await FailureOfAsync($"chip F59L1G81A\n{Program}; wait\n{manySteps}{manyBytes}delay 1y; delay 1y; wait = 1us"));
    }

    [Fact]
    public async Task Files_are_found_beside_the_script()
    {
        File.WriteAllBytes(_folder.PathOf("my page.bin"), [1, 2, 3]);
        File.Copy(Repository.PathOf("examples/parts/small-nand.part.yaml"), _folder.PathOf("small.yaml"));
        _folder.Write("slow.json", """{ "part": "small.yaml", "timing": "max" }""");

        Assert.Null(await FailureOfAsync($"""
            chip small.yaml
            cmd 80; addr 00 00 40 00; write AA @"my page.bin", BB*2 CC; cmd 10; wait = 250us
            {Read}; read 8 = AA 01 02 03 BB BB CC FF
            chip @slow.json bad-blocks=2
            {Program}; wait = 600us
            cmd 00; addr 00 08 80 00; cmd 30; wait; read 1 = 00
            """));
    }

    [Fact]
    public async Task A_read_with_no_check_is_dumped()
    {
        var result = await Conformance.RunLocallyAsync(
            $"chip F59L1G81A\ncmd 80; addr 00 00 40 00; write 48 69; cmd 10; wait\n{Read}; read 66");

        Assert.Equal(
            [
                "t.nand:3:",
                "0000  48 69 FF FF FF FF FF FF FF FF FF FF FF FF FF FF  |Hi..............|",
                "0010  FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF  |................|",
                "*",
                "0040  FF FF                                            |..|",
            ],
            result.Dumps());
    }

    private async Task<string?> FailureOfAsync(string script) =>
        (await Conformance.RunLocallyAsync(script, _folder.Path)).Failure;
}
