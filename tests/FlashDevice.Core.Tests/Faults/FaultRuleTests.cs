using static FlashFarm.FaultEffect;
using static FlashFarm.FlashOperation;

namespace FlashDevice.Core.Tests;

/// <summary>Each rule is placed on block 2, and block 4 is its fault-free control.</summary>
public class FaultRuleTests
{
    private static readonly NumberSet Faulty = NumberSet.Of(2);

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_program_fails_in_its_usual_time_and_spares_other_pages(string part)
    {
        var chip = Chips.Create(part, new FaultRule(Program, Fail) { Blocks = Faulty, Pages = NumberSet.Of(1) });
        var data = Chips.Noise(chip.Part.PageSize);
        await chip.ProgramPageAsync(2, 0, data);
        var usual = await chip.TimeOf(() => chip.ProgramPageAsync(4, 1, data));

        var failure = await Assert.ThrowsAsync<FlashException>(async () => await chip.ProgramPageAsync(2, 1, data));

        Assert.Equal((2, 1, usual), (failure.Block, failure.Page, failure.Reply.EndNs - failure.Reply.StartNs));
        Assert.NotEqual(data, await chip.Data(2, 1));
        Assert.Equal(data, await chip.Data(2, 0));
        Assert.Equal(data, await chip.Data(4, 1));
        var fault = Assert.Single(await chip.Lab.ListFaultsAsync());
        Assert.Equal(
            (1L, Program, Fail, 2, 1, "rule 1"),
            (fault.Number, fault.Operation, fault.Effect, fault.Block, fault.Page, fault.Cause));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Triggers_count_operations_in_their_place(string part)
    {
        async Task<string> Erases(FaultRule rule)
        {
            var (chip, results) = (Chips.Create(part, rule with { Blocks = Faulty }), "");
            for (var erase = 0; erase < 5; erase++)
            {
                await chip.EraseBlockAsync(4);
                results += await Record.ExceptionAsync(async () => await chip.EraseBlockAsync(2)) is FlashException ? "x" : ".";
            }

            return results;
        }

        Assert.Equal("xxxxx", await Erases(new(Erase, Fail)));
        Assert.Equal("..x..", await Erases(new(Erase, Fail) { Nth = 3 }));
        Assert.Equal("...xx", await Erases(new(Erase, Fail) { After = 3 }));
        Assert.Equal(".xxxx", await Erases(new(Erase, Fail) { Nth = 2, Lasting = true }));
        Assert.Equal(".....", await Erases(new(Erase, Fail) { Probability = 0 }));
    }

    [Fact]
    public async Task A_probability_is_kept_and_neither_other_rules_nor_other_reads_shift_it()
    {
        var rule = new FaultRule(Read, FlipErased) { Blocks = Faulty, Probability = 0.25 };
        async Task<List<int>> Hits(LocalChip chip, bool readElsewhere)
        {
            List<int> hits = [];
            for (var read = 0; read < 2000; read++)
            {
                if (readElsewhere)
                    await chip.ReadPageAsync(2, 1);
                hits.AddRange(
                    (await chip.Data(2, 0))
                        .Index()
                        .Where(item => item.Item != 0xFF)
                        .Take(1)
                        .Select(item => read * 4096 + item.Index));
            }

            return hits;
        }

        var alone = await Hits(Chips.Create("F59L1G81A", rule), readElsewhere: false);

        Assert.InRange(alone.Count, 430, 570);
        Assert.Equal(
            alone, await Hits(Chips.Create("F59L1G81A", new(Read, Slow) { Probability = 0.5 }, rule), readElsewhere: true));
        Assert.NotEqual(
            alone, await Hits(LocalChip.Create(Chips.Spec("F59L1G81A", rule) with { Seed = 8 }), readElsewhere: false));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_program_silently_does_nothing(string part)
    {
        var (chip, data) = await Programmed(part, new(Program, Ignore));
        Assert.Equal(Chips.Filled(data.Length, 0xFF), await chip.Data(2, 0));
        Assert.Equal(data, await chip.Data(4, 0));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_program_silently_writes_one_wrong_bit(string part)
    {
        var (chip, data) = await Programmed(part, new(Program, WrongBit));
        Assert.Equal(1, Chips.Flips(data, await chip.Data(2, 0)));
        Assert.Equal(await chip.Data(2, 0), await chip.Data(2, 0));
        Assert.Equal(data, await chip.Data(4, 0));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Exactly_n_flips_in_each_sector_last_for_one_read(string part)
    {
        var (chip, data) = await Programmed(part, new(Read, Flip) { Nth = 1, Bits = 5 });
        Assert.Equal(data, await chip.Data(4, 0));
        AssertFlipsPerSector(5, data, await chip.Data(2, 0));
        Assert.Equal(data, await chip.Data(2, 0));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Lasting_flips_stay_exactly_n_until_an_erase(string part)
    {
        var (chip, data) = await Programmed(part, new(Read, Flip) { Bits = 9, Lasting = true });
        var first = await chip.Data(2, 0);
        AssertFlipsPerSector(9, data, first);
        Assert.Equal(first, await chip.Data(2, 0));
        Assert.Equal(first, (await chip.Cells(2, 0))[..data.Length]);
        Assert.Equal(data, await chip.Data(4, 0));
        await chip.EraseBlockAsync(2);
        Assert.Equal(Chips.Filled(data.Length, 0xFF), await chip.Data(2, 0));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Erased_pages_get_flips_and_programmed_ones_do_not(string part)
    {
        var (chip, data) = await Programmed(part, new(Read, FlipErased) { Bits = 2 });
        var erased = Chips.Filled(data.Length, 0xFF);
        AssertFlipsPerSector(2, erased, await chip.Data(2, 1));
        Assert.Equal(data, await chip.Data(2, 0));
        Assert.Equal(erased, await chip.Data(4, 1));
    }

    [Theory]
    [InlineData("TC581282A", 2000)]
    [InlineData("F59L1G81A", 1500)]
    [InlineData("F59L2G81A", 3500)]
    [InlineData("F59L4G81CA", 2500)]
    [InlineData("DS35Q2GB", 2000)]
    [InlineData("DS35M2GB", 2000)]
    public async Task A_slow_erase_takes_a_multiple_of_tBERS(string part, int tBersUs)
    {
        var chip = Chips.Create(part, new FaultRule(Erase, Slow) { Blocks = Faulty, Factor = 3 });
        Assert.Equal(
            2 * tBersUs * 1000,
            await chip.TimeOf(() => chip.EraseBlockAsync(2)) - await chip.TimeOf(() => chip.EraseBlockAsync(4)));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_stuck_chip_times_waits_and_polls_out_until_a_reset(string part)
    {
        var chip = Chips.Create(part, new FaultRule(Erase, Stuck) { Blocks = Faulty, Nth = 1 });
        await chip.EraseBlockAsync(4);

        var stuck = await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(2));
        var waited = await chip.ExecuteAsync(new Batch().Wait(TimeSpan.FromSeconds(30)).SampleReady());
        var polled = await chip.ExecuteAsync(
            chip.Part.Bus == BusKind.Spi ? new Batch().Poll(0x01, 0x00) : new Batch().Poll(0x40, 0x40));

        Assert.All([stuck.Reply, waited, polled], reply => Assert.Equal(BatchOutcome.TimedOut, reply.Outcome));
        Assert.Equal(30 * Durations.Second, Assert.Single(waited.Steps).ElapsedNs);
        await chip.ResetAsync();
        await chip.EraseBlockAsync(2);
    }

    [Fact]
    public async Task A_cached_page_behind_a_stuck_one_is_never_programmed()
    {
        var chip = Chips.Create("F59L1G81A", new FaultRule(Program, Stuck) { Nth = 1 });
        var zeros = new byte[chip.Part.PageSize];
        await chip.ExecuteAsync(new Batch()
            .Command(0x80).Address(0, 0, 0x40, 0).Write(zeros).Command(0x15).Wait()
            .Command(0x80).Address(0, 0, 0x41, 0).Write(zeros).Command(0x15).Delay(TimeSpan.FromSeconds(1)));

        await chip.ResetAsync();

        Assert.Equal(0.5, Chips.Flips(zeros, await chip.Data(1, 0)) / (8.0 * zeros.Length), 0.03);
        Assert.Equal(Chips.Filled(zeros.Length, 0xFF), await chip.Data(1, 1));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Power_is_cut_at_a_share_of_the_program(string part)
    {
        var chip = await Chips.Create(part, new FaultRule(Program, PowerCut) { Blocks = Faulty, At = 0.25 }).WithoutEcc();
        var zeros = new byte[chip.Part.PageSize];
        await chip.ProgramPageAsync(4, 0, zeros);

        await Assert.ThrowsAsync<PowerLostException>(async () => await chip.ProgramPageAsync(2, 0, zeros));
        await Assert.ThrowsAsync<PowerLostException>(async () => await chip.ReadPageAsync(4, 0));
        await chip.Lab.PowerCycleAsync();
        await chip.WithoutEcc();

        Assert.Equal(0.75, Chips.Flips(zeros, await chip.Data(2, 0)) / (8.0 * zeros.Length), 0.03);
        Assert.Equal(zeros, await chip.Data(4, 0));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_failing_block_still_takes_its_bad_block_mark_without_a_violation(string part)
    {
        var chip = Chips.Create(part);
        chip.ViolationReported += violation => Assert.Fail(violation.ToString());
        await chip.ProgramPageAsync(2, 5, new byte[16]);
        await chip.Lab.FailAsync(Program, 2);
        var mark = Chips.Filled(chip.Part.RawPageSize, 0xFF);
        mark[part == "TC581282A" ? 517 : chip.Part.PageSize] = 0;

        await Assert.ThrowsAsync<FlashException>(async () => await chip.ProgramPageAsync(2, 0, mark));

        Assert.Equal([2], await chip.ScanBadBlocksAsync());
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Factory_markers_can_sit_on_one_page_alone(string part)
    {
        foreach (var (place, page) in new[]
            {
                (MarkerPage.First, 0),
                (MarkerPage.Second, 1),
                (MarkerPage.Last, Part.Find(part).PagesPerBlock - 1),
            })
        {
            var chip = LocalChip.Create(
                Chips.Spec(part) with
                {
                    BadBlocks = BadBlocks.At(5),
                    Faults = new("test") { MarkerPage = place },
                });
            Assert.Equal(
                [page],
                (await chip.ReadBlocksAsync(5)).Index()
                    .Where(read => read.Item.Spare.Span[0] != 0xFF).Select(read => read.Index));
            Assert.Equal([5], await chip.ScanBadBlocksAsync());
        }
    }

    [Theory]
    [InlineData("none", false)]
    [InlineData("datasheet", false)]
    [InlineData("unstable-bits", false)]
    [InlineData("flaky", true)]
    [InlineData("end-of-life", true)]
    public async Task Only_the_troubled_profiles_fire_on_a_new_chip(string profile, bool fires)
    {
        var chip = LocalChip.Create(Chips.Spec("F59L2G81A") with { Faults = FaultProfile.Named(profile) });
        for (var block = 0; block < 1000; block++)
            await Record.ExceptionAsync(async () => await chip.EraseBlockAsync(block));
        Assert.Equal(fires, (await chip.Lab.ListFaultsAsync()).Any(fault => fault.Effect == Fail));
    }

    [Fact]
    public async Task The_fault_log_and_injected_rules_are_bounded()
    {
        var chip = Chips.Create("F59L1G81A");
        for (var read = 0; read < 1200; read++)
        {
            await chip.Lab.InjectAsync(new(Read, Slow) { Nth = 1 });
            await chip.ReadPageAsync(0, 0);
        }

        Assert.Equal(Enumerable.Range(201, 1000), (await chip.Lab.ListFaultsAsync()).Select(fault => (int)fault.Number));
        for (var rule = 0; rule < 256; rule++)
            await chip.Lab.InjectAsync(new(Read, Slow));
        Assert.Contains(
            "256", (await Assert.ThrowsAsync<InvalidInputException>(() => chip.Lab.InjectAsync(new(Read, Slow)))).Message);
    }

    private static async Task<(LocalChip, byte[])> Programmed(string part, FaultRule rule)
    {
        var chip = await Chips.Create(part, rule with { Blocks = Faulty }).WithoutEcc();
        var data = Chips.Noise(chip.Part.PageSize);
        await chip.ProgramPageAsync(2, 0, data);
        await chip.ProgramPageAsync(4, 0, data);
        return (chip, data);
    }

    private static void AssertFlipsPerSector(int flips, byte[] written, byte[] read) =>
        Assert.All(written.Chunk(512).Zip(read.Chunk(512)), sector =>
            Assert.Equal(flips, Chips.Flips(sector.First, sector.Second)));
}
