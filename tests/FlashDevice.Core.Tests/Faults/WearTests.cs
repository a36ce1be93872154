namespace FlashDevice.Core.Tests;

public class WearTests
{
    private const int Sectors = 100_000;

    /// <summary>One part for each page, spare layout and ECC strength, which is all that the wear model sees of them.</summary>
    public static TheoryData<string> UnlikeParts =>
        [.. Part.BuiltIn.DistinctBy(part => (part.RawPageSize, part.Ecc, part.EccBits)).Select(part => part.Name)];

    [Theory]
    [MemberData(nameof(UnlikeParts))]
    public async Task A_new_chip_keeps_its_data_for_ten_years(string part) =>
        Assert.InRange((await ErrorsBySector(part, percent: 0, years: 10)).Max(), 0, Part.Find(part).EccBits);

    [Theory]
    [MemberData(nameof(UnlikeParts))]
    public async Task At_rated_cycles_a_year_brings_errors_but_none_beyond_ecc(string part) =>
        Assert.InRange((await ErrorsBySector(part, percent: 100, years: 1)).Max(), 1, Part.Find(part).EccBits);

    [Theory]
    [MemberData(nameof(UnlikeParts))]
    public async Task At_three_times_the_rating_a_year_puts_one_sector_in_a_hundred_beyond_ecc(string part)
    {
        var errors = await ErrorsBySector(part, percent: 300, years: 1);
        Assert.InRange(errors.Count(count => count > Part.Find(part).EccBits), errors.Count / 100, errors.Count / 10);
    }

    [Theory]
    [InlineData("TC581282A", 100_000, 20)]
    [InlineData("F59L1G81A", 100_000, 20)]
    [InlineData("F59L2G81A", 100_000, 40)]
    [InlineData("F59L4G81CA", 60_000, 40)]
    [InlineData("DS35Q2GB", 80_000, 40)]
    [InlineData("DS35M2GB", 80_000, 40)]
    public async Task At_rated_cycles_bad_blocks_stay_within_the_datasheet(string part, int rating, int limit)
    {
        var grown = 0;
        for (ulong seed = 0; seed < 100; seed++)
        {
            var chip = LocalChip.Create(
                new ChipSpec(part)
                {
                    Seed = seed,
                    Wear = Wear.Percent(100),
                    BadBlocks = BadBlocks.Random,
                });
            var blocks = (await chip.Lab.InspectAsync()).Blocks;
            Assert.InRange(blocks.Count(block => block.Health != BlockHealth.Good), 1, limit);
            Assert.Equal((BlockHealth.Good, rating), (blocks[0].Health, blocks[0].EraseCount));
            grown += blocks.Count(block => block.Health == BlockHealth.GrownBad);
        }

        Assert.True(grown > 0);
    }

    [Theory]
    [MemberData(nameof(UnlikeParts))]
    public async Task Errors_grow_with_age_and_stay_where_they_are_until_an_erase(string part)
    {
        var chip = await Worn(part, 140).WithoutEcc();
        var control = await LocalChip
            .Create(Chips.Spec(part) with { Wear = Wear.Percent(140), Faults = FaultProfile.Named("none") })
            .WithoutEcc();
        List<HashSet<(int, int)>> seen = [];
        foreach (var each in new[] { chip, control })
            await each.ProgramBlocksAsync(0, Chips.Noise(each.Part.PageSize * each.Part.PagesPerBlock));
        foreach (var years in new[] { 1, 4, 20 })
        {
            await chip.Lab.AgeAsync(years * Chips.Year);
            await control.Lab.AgeAsync(years * Chips.Year);
            seen.Add(await ErrorsOfBlock(chip));
        }

        Assert.Subset(seen[1], seen[0]);
        Assert.ProperSubset(seen[2], seen[1]);
        Assert.Empty(await ErrorsOfBlock(control));
        var (read, clean) = (await chip.ReadBlocksAsync(0), await control.ReadBlocksAsync(0));
        Assert.Equal(seen[2].Count, read.Zip(clean, (a, b) => Chips.Flips(a.Bytes, b.Bytes)).Sum());

        await chip.EraseBlockAsync(0);
        Assert.Empty(await ErrorsOfBlock(chip));
        await chip.ProgramBlocksAsync(0, Chips.Noise(chip.Part.PageSize * chip.Part.PagesPerBlock));
        Assert.InRange((await ErrorsOfBlock(chip)).Count, 0, seen[2].Count / 2);
    }

    [Theory]
    [MemberData(nameof(UnlikeParts))]
    public async Task Reads_disturb_the_other_pages_of_the_block_only(string part)
    {
        var chip = Worn(part, 140);
        await chip.ProgramBlocksAsync(0, Chips.Noise(2 * chip.Part.PageSize * chip.Part.PagesPerBlock));
        var (before, neighbour) = (await ErrorsOfBlock(chip), await ErrorsOfBlock(chip, 1));
        await chip.UseBufferReadsAsync(0, default);
        var reads = Enumerable.Range(0, 500).Aggregate(new Batch(), (batch, _) => batch.ReadPage(chip.Part, 0, 0, 1));
        for (var round = 0; round < 1600; round++)
            await chip.ExecuteAsync(reads);

        var after = await ErrorsOfBlock(chip);
        Assert.ProperSuperset(before, after);
        Assert.Equal(before.Where(error => error.Page == 0), after.Where(error => error.Page == 0));
        Assert.Equal(neighbour, await ErrorsOfBlock(chip, 1));
    }

    /// <summary>exp(1.1 eV / k × (1/298.15 K − 1/328.15 K)) is 50.1.</summary>
    [Fact]
    public async Task Heat_ages_a_chip_by_arrhenius()
    {
        var chip = Worn("F59L2G81A", 0);
        await chip.Lab.AgeAsync(Chips.Year, celsius: 55);
        Assert.Equal(50.1, (await chip.Lab.InspectAsync()).AgeYears, 0.05);
    }

    [Theory]
    [MemberData(nameof(UnlikeParts))]
    public async Task Wear_goes_by_range_and_a_block_that_erases_wear_out_fails_for_good(string part)
    {
        var wear = Wear.Cycles(5).With(NumberSet.Range(2, 3), Wear.Percent(900));
        var chip = LocalChip.Create(Chips.Spec(part) with { Wear = wear });
        await chip.EraseBlockAsync(1);
        await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(2));
        await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(2));
        await Assert.ThrowsAsync<FlashException>(async () => await chip.ProgramPageAsync(3, 0, new byte[4]));

        var rated = chip.Part.RatedCycles;
        Assert.Equal(
            [5, 6, 9 * rated + 2, 9 * rated, 5],
            (await chip.Lab.InspectAsync()).Blocks.Take(5).Select(block => block.EraseCount));
        Assert.All(await chip.Lab.ListFaultsAsync(), fault => Assert.Equal("worn out", fault.Cause));
    }

    [Fact]
    public async Task Erases_alone_wear_a_block_out()
    {
        var part = PartDocument.Read(
            System.Text.Json.Nodes.JsonNode.Parse("""{"name": "frail", "extends": "F59L1G81A", "rated-cycles": 100}""")!);
        var chip = LocalChip.Create(new ChipSpec(part) { Seed = 1, Faults = FaultProfile.Named("datasheet") });
        await Assert.ThrowsAsync<FlashException>(async () =>
        {
            for (var erase = 0; erase < 1000; erase++)
                await chip.EraseBlockAsync(0);
        });
        Assert.InRange((await chip.Lab.InspectAsync()).Blocks[0].EraseCount, 150, 751);
    }

    private static LocalChip Worn(string part, int percent) =>
        LocalChip.Create(Chips.Spec(part) with { Wear = Wear.Percent(percent) });

    private static async Task<HashSet<(int Page, int Bit)>> ErrorsOfBlock(NandChip chip, int block = 0)
    {
        HashSet<(int, int)> errors = [];
        for (var page = 0; page < chip.Part.PagesPerBlock; page++)
            errors.UnionWith((await chip.Lab.InspectPageAsync(block, page)).FlippedBits.Select(bit => (page, bit)));
        return errors;
    }

    /// <summary>
    /// Programs and reads back over the bus, counting flips in each sector's data and its share of the spare area.
    /// </summary>
    private static async Task<List<int>> ErrorsBySector(string name, int percent, int years)
    {
        var part = Part.Find(name);
        var image = Chips.Noise(part.RawPageSize * part.PagesPerBlock);
        int SectorOf(int column) => column < part.PageSize ? column / 512
            : part.Bus == BusKind.Spi ? (column - part.PageSize) / 16 % 4
            : (column - part.PageSize) * part.Sectors / part.SpareSize;
        var spareColumns = Enumerable.Range(part.PageSize, part.SpareSize).ToLookup(SectorOf);
        List<int> errors = [];
        for (ulong seed = 1; errors.Count < Sectors; seed++)
        {
            var chip = await LocalChip.Create(new ChipSpec(part) { Seed = seed, Wear = Wear.Percent(percent) }).WithoutEcc();
            var good = (await chip.Lab.InspectAsync())
                .Blocks.Index()
                .Where(block => block.Item.Health == BlockHealth.Good)
                .Take(100)
                .ToList();
            foreach (var (block, _) in good)
                await chip.ProgramBlocksAsync(block, image, withSpare: true);
            await chip.Lab.AgeAsync(years * Chips.Year);
            foreach (var (block, _) in good)
            {
                foreach (var (index, page) in (await chip.ReadBlocksAsync(block)).Index())
                {
                    var (read, written) = (page.Bytes, image.AsMemory(index * part.RawPageSize, part.RawPageSize));
                    int FlipsIn(int start, int length) => Chips.Flips(read.Slice(start, length), written[start..]);
                    errors.AddRange(
                        spareColumns.Select(sector => FlipsIn(sector.Key * 512, 512) + sector.Sum(column => FlipsIn(column, 1))));
                }
            }
        }

        return errors;
    }
}
