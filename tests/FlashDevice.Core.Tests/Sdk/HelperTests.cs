using System.Text.Json.Nodes;

namespace FlashDevice.Core.Tests;

public class HelperTests
{
    [Theory]
    [InlineData("TC581282A", "9873")]
    [InlineData("f59l1g81a", "92F18095407F7F7F")]
    [InlineData("F59L2G81A -25TG", "C8DA9095447F7F7F")]
    [InlineData("F59L4G81CA-25BIG2L", "98DC902676160800")]
    [InlineData("DS35Q2GB", "E5F2")]
    [InlineData("DS35M2GB", "E5A2")]
    public async Task Each_part_answers_with_its_id(string part, string id) =>
        Assert.Equal(id, Convert.ToHexString((await Chips.Create(part).ReadIdAsync()).Span));

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_scan_finds_exactly_the_factory_bad_blocks(string part)
    {
        var last = Part.Find(part).Blocks - 1;
        Assert.Equal(
            [1, 9, last],
            await LocalChip.Create(Chips.Spec(part) with { BadBlocks = BadBlocks.At(9, 1, last) }).ScanBadBlocksAsync());

        var drawn = LocalChip.Create(Chips.Spec(part) with { BadBlocks = BadBlocks.Random });
        var bad = (await drawn.Lab.InspectAsync())
            .Blocks.Index()
            .Where(block => block.Item.Health == BlockHealth.FactoryBad)
            .Select(block => block.Index);
        Assert.NotEmpty(bad);
        Assert.Equal(bad, await drawn.ScanBadBlocksAsync());
    }

    /// <summary>
    /// With the cache and both planes, 128 pages take about 64 tPROG, and reading hides every tR but the first.
    /// </summary>
    [Theory]
    [InlineData("F59L1G81A", 128, 200)]
    [InlineData("F59L2G81A", 64, 350)]
    [InlineData("F59L4G81CA", 64, 300)]
    public async Task Block_helpers_use_the_cache_and_two_plane_commands(string part, int programs, int tProgUs)
    {
        var chip = Chips.Create(part);
        var data = Chips.Noise(128 * chip.Part.PageSize);
        var programUs = await chip.TimeOf(async () => await chip.ProgramBlocksAsync(2, data)) / 1000;
        var readUs =
            await chip.TimeOf(async () =>
                Assert.Equal(data, (await chip.ReadBlocksAsync(2, 2)).SelectMany(page => page.Data.ToArray()))) / 1000;

        Assert.InRange(programUs, programs * tProgUs, programs * (tProgUs + 8));
        var transferUs = 128 * chip.Part.RawPageSize * 25 / 1000;
        Assert.InRange(readUs, transferUs, transferUs + (part == "F59L1G81A" ? 128 * 26 : 64 * 5));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_failure_in_a_block_program_names_its_page(string name)
    {
        var part = Part.Find(name);
        foreach (var (block, page) in new[] { (2, 0), (3, 7), (2, part.PagesPerBlock - 2), (3, part.PagesPerBlock - 1), (4, 1) })
        {
            var chip = Chips.Create(
                name,
                new FaultRule(FlashOperation.Program, FaultEffect.Fail)
                {
                    Blocks = NumberSet.Of(block),
                    Pages = NumberSet.Of(page),
                });
            var failure = await Assert.ThrowsAsync<FlashException>(() =>
                chip.ProgramBlocksAsync(2, new byte[3 * part.PagesPerBlock * part.PageSize]));
            Assert.Equal((block, page), (failure.Block, failure.Page));
        }
    }

    [Fact]
    public async Task A_block_too_large_for_one_batch_still_goes_through()
    {
        var part = PartDocument.Read(JsonNode.Parse("""
            {"name": "big", "extends": "F59L4G81CA", "page-size": 16384, "spare-size": 1024,
             "pages-per-block": 256, "blocks": 6}
            """)!);
        var chip = LocalChip.Create(new ChipSpec(part) { Strict = true });
        var data = Chips.Noise(2 * 256 * 16384);
        await chip.ProgramBlocksAsync(4, data);
        Assert.True(data.SequenceEqual((await chip.ReadBlocksAsync(4, 2)).SelectMany(page => page.Data.ToArray())));
    }

    [Fact]
    public async Task Write_protection_and_bad_arguments_are_explained()
    {
        var chip = Chips.Create("F59L1G81A");
        await chip.ExecuteAsync(new Batch().WriteProtect(true));
        Assert.Contains("WP#", (await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(1))).Message);
        Assert.Contains(
            "WP#", (await Assert.ThrowsAsync<FlashException>(() => chip.ProgramBlocksAsync(1, new byte[4096]))).Message);
        Assert.Contains(
            "0 to 1023",
            (await Assert.ThrowsAsync<InvalidInputException>(async () => await chip.ReadPageAsync(1024, 0))).Message);
        var tooLong = await Assert.ThrowsAsync<InvalidInputException>(() => chip.ProgramPageAsync(1, 0, new byte[2113]).AsTask());
        Assert.Contains("1 to 2112", tooLong.Message);
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Chips_from_one_snapshot_start_alike_and_never_affect_each_other(string part)
    {
        var origin = LocalChip.Create(Chips.Spec(part) with { Wear = Wear.Percent(120) });
        await origin.ProgramBlocksAsync(0, Chips.Noise(origin.Part.PageSize * 8));
        await origin.Lab.AgeAsync(10 * Chips.Year);
        var (snapshot, saved) = (origin.Snapshot(), await origin.Digest());
        LocalChip first = LocalChip.Create(snapshot), second = LocalChip.Create(snapshot);

        await origin.EraseBlockAsync(0);
        await first.ProgramPageAsync(0, 8, new byte[4]);

        Assert.Equal(saved, await second.Digest());
        Assert.Equal(3, new HashSet<string> { saved, await origin.Digest(), await first.Digest() }.Count);
        origin.Restore(snapshot);
        Assert.Equal(saved, await origin.Digest());
    }
}
