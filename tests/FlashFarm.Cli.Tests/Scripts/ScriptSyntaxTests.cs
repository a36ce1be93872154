namespace FlashFarm.Cli.Tests.Scripts;

public sealed class ScriptSyntaxTests
{
    [Theory]
    [InlineData("cmd 90; addr 00; read 2 = 92 F1")]
    [InlineData("CMD 0x90;ADDR 0;;READ 0x2=92h,0XF1;")]
    [InlineData("cmd\t90h # ID; cmd 31\n\n addr 00\nread 2 = 92, f1,")]
    [InlineData("cmd 90; addr 00; read 8 = 92 F1 80 95 40 7F * 3")]
    [InlineData("cmd 90; addr 00; read 2 != 92 F2; read 1 = 8F MASK F0")]
    [InlineData(
        "cmd FF; wait=5US; cmd FF; wait = 5 µs; cmd FF; wait = 0.005ms; cmd FF; wait = 4999ns .. 1s; cmd FF; wait=5μs..5us")]
    [InlineData("cmd 31; cmd FF; wait; cmd 10; violation BAD_SEQUENCE, Unknown-Command")]
    [InlineData("age 1.5y; age 30d at 55C; age 1h AT -10 °C; wp LOW; power Off; ready=1")]
    public async Task Steps_may_be_spelt_in_many_ways(string steps) =>
        Assert.Null((await Conformance.RunLocallyAsync($"chip f59l1g81a\n{steps}")).Failure);

    [Fact]
    public void The_chip_line_takes_ordering_codes_and_spec_keys()
    {
        var spec = Parse("CHIP F59L2G81A -25TG Bad_Blocks = 5, 9 wear=80% labels=\"rig=bench 3\" # worn").Sections[0].Spec;

        Assert.Equal(
            ("F59L2G81A", "5,9", "80%", "bench 3"), (spec.Part?.Name, $"{spec.BadBlocks}", $"{spec.Wear}", spec.Labels["rig"]));
        Assert.Equal((0UL, ChipClock.Virtual), (spec.Seed, spec.Clock));
    }

    [Fact]
    public void A_snapshot_keeps_its_own_seed() => Assert.Null(Parse("chip from=golden; cmd FF").Sections[0].Spec.Seed);

    [Theory]
    [InlineData("cmd 90", "1:1: There is no chip yet")]
    [InlineData("chip", "1:5: Expected a part")]
    [InlineData("chip F59L1G81", "1:6: Unknown part 'F59L1G81'. Did you mean 'F59L1G81A'?")]
    [InlineData("chip F59L1G81A sead=1", "1:21: Unknown key 'sead'. Did you mean 'seed'?")]
    [InlineData("chip F59L1G81A timing=fast seed=1", "1:23: timing: Unknown value 'fast'")]
    [InlineData("chip F59L1G81A cmd FF", "1:16: 'cmd' has no value")]
    [InlineData("chip DS35Q2GB\ncmd FF", "2:1: The DS35Q2GB is an SPI part")]
    public void A_bad_chip_line_is_refused_with_its_place(string script, string message) =>
        Assert.StartsWith($"t.nand:{message}", Assert.Throws<InvalidInputException>(() => Parse(script)).Message);

    [Theory]
    [InlineData("cmd 90; adr 00", "9: Unknown step 'adr'. Did you mean 'addr'?")]
    [InlineData("spi FF", "1: The F59L1G81A is a parallel part")]
    [InlineData("cmd 100", "5: '100' is not a hex byte")]
    [InlineData("cmd 80 10", "8: Unexpected '10'")]
    [InlineData("addr 00 cmd 30", "9: 'cmd' is not a hex byte")]
    [InlineData("write", "6: Expected a hex byte")]
    [InlineData("write FF*99999999999", "10: Expected a repeat count from 1 to 2097152")]
    [InlineData("write FF*2097152 00", "18: The step passes the limit")]
    [InlineData("write @missing.bin", "8: There is no file 'missing.bin'")]
    [InlineData("write @\"open.bin", "8: This quote is never closed")]
    [InlineData("read 0", "6: Expected a count from 1")]
    [InlineData("read 0xFFFFFFFF", "6: Expected a count from 1")]
    [InlineData("read 4 = 00 11", "13: The step reads 4 and lists 2 bytes")]
    [InlineData("read 1 mask 01", "8: Unexpected 'mask'")]
    [InlineData("wait = 25", "8: '25' is not a duration")]
    [InlineData("wait = 1,5ms", "8: '1,5ms' is not a duration")]
    [InlineData("wait = 2ms..1ms", "13: The range runs backwards")]
    [InlineData("delay -1us", "7: '-1us' is not a duration")]
    [InlineData("ready = 2", "9: Expected a level from 0 to 1")]
    [InlineData("wp off", "4: Unknown value 'off'")]
    [InlineData("violation page-odrer", "11: Unknown violation 'page-odrer'. Did you mean 'page-order'?")]
    [InlineData("flip 1024 0 0 01", "6: Expected a block from 0 to 1023")]
    [InlineData("flip 0 0 2112 01", "10: Expected a column from 0 to 2111")]
    [InlineData("fail read 3", "6: Unknown operation 'read'")]
    [InlineData("age 1y at 131F", "11: '131F' is not a temperature")]
    [InlineData("age 1y at 900C", "11: 900 °C is outside the storage range")]
    public void A_bad_step_is_refused_with_its_place(string step, string message) =>
        Assert.StartsWith(
            $"t.nand:2:{message}", Assert.Throws<InvalidInputException>(() => Parse($"chip F59L1G81A\n{step}")).Message);

    [Fact]
    public void A_script_with_no_steps_is_not_a_pass() =>
        Assert.Contains("has no steps", Assert.Throws<InvalidInputException>(() => Parse("# chip F59L1G81A\n\n")).Message);

    [Fact]
    public void A_script_cannot_print_without_limit()
    {
        var text = "chip F59L1G81A\n" + string.Concat(Enumerable.Repeat("read 0x200000\n", 40));
        Assert.StartsWith("t.nand:34:6: The script would print", Assert.Throws<InvalidInputException>(() => Parse(text)).Message);
    }

    [Fact]
    public void Repeats_take_no_memory_until_they_are_sent()
    {
        var text = "chip F59L1G81A\n" + string.Concat(Enumerable.Repeat("write FF*2000000\n", 1000));
        var before = GC.GetAllocatedBytesForCurrentThread();

        Assert.Equal(1000, Parse(text).Sections[0].Steps.Count);
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 50 << 20);
    }

    [Fact]
    public void Any_text_either_parses_or_is_refused_with_its_place()
    {
        string[] pieces =
        [
            "chip", "cmd", "addr", "write", "read", "spi", "wait", "delay", "ready", "violation", "flip", "age",
            "at", "mask", "F59L1G81A", "seed", "F59L2G81A -25TG", "low", "erase", "page-order", "0", "0x", "FF", "h", "1us",
            "99999999999", ".", "..", "-", "=", "!=", "!", "*", ",", ";", "#", "@", "\"", "'", "\n", "é",
        ];
        var random = new Random(1);
        for (var round = 0; round < 10_000; round++)
        {
            var words = random.GetItems(pieces, random.Next(1, 7)).Select(word => word + (random.Next(3) > 0 ? " " : ""));
            var text = $"chip F59L1G81A\n{pieces[random.Next(12)]} {string.Concat(words)}";
            if (Record.Exception(() => Parse(text)) is { } error)
            {
                Assert.True(
                    error is InvalidInputException && error.Message.StartsWith("t.nand:", StringComparison.Ordinal),
                    $"{text}\n{error}");
            }
        }
    }

    private static Script Parse(string text) => ScriptParser.Parse("t.nand", text, "");
}
