namespace FlashDevice.Core.Tests;

public class ImageTests
{
    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_data_image_skips_bad_blocks_reads_clean_and_leaves_blank_pages_erased(string name)
    {
        var chip = LocalChip.Create(Chips.Spec(name) with { BadBlocks = BadBlocks.At(3), Strict = true });
        var (size, perBlock) = (chip.Part.PageSize, chip.Part.PagesPerBlock);
        var image = Chips.Noise(2 * perBlock * size);
        image.AsSpan(image.Length - size).Fill(0xFF);
        await chip.ProgramPageAsync(4, perBlock - 1, new byte[size]);
        var options = new ImageOptions { StartBlock = 2, SkipBadBlocks = true };

        Assert.Equal(2, await chip.Lab.ImportAsync(new MemoryStream(image), options));

        var page = await chip.ReadPageAsync(4, 0);
        Assert.Equal(EccStatus.NoErrors, page.Ecc);
        Assert.Equal(image.AsSpan(perBlock * size, size), page.Data.Span);
        Assert.Equal(image, await chip.Export(options with { BlockCount = 2 }));
        Assert.Equal(0, (await chip.Lab.InspectPageAsync(4, perBlock - 1)).Programs);
        Assert.Equal([3], await chip.ScanBadBlocksAsync());
    }

    [Fact]
    public async Task A_data_image_gets_the_parity_that_a_program_would()
    {
        LocalChip imported = Chips.Create("DS35Q2GB"), programmed = Chips.Create("DS35Q2GB");
        await imported.Lab.ImportAsync(new MemoryStream(Chips.Noise(4096)));
        await programmed.ProgramBlocksAsync(0, Chips.Noise(4096));
        Assert.Equal(await programmed.Digest(), await imported.Digest());
        Assert.Contains((await imported.Cells(0, 0))[0x840..], value => value != 0xFF);
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_raw_dump_keeps_its_markers_on_another_chip_and_on_its_own(string name)
    {
        var origin = LocalChip.Create(Chips.Spec(name) with { BadBlocks = BadBlocks.At(2) });
        await origin.ProgramPageAsync(1, 3, Chips.Noise(origin.Part.PageSize));
        var dump = await origin.Export(new() { Oob = true, BlockCount = 8 });
        Assert.Equal(8 * origin.Part.PagesPerBlock * origin.Part.RawPageSize, dump.Length);

        foreach (var target in new[] { Chips.Create(name), origin })
        {
            await target.Lab.ImportAsync(new MemoryStream(dump), new() { Oob = true });
            Assert.Equal([2], await target.ScanBadBlocksAsync());
            Assert.Equal(dump, await target.Export(new() { Oob = true, BlockCount = 8 }));
        }
    }

    [Theory]
    [InlineData(0, false, 0, "empty")]
    [InlineData(1000, false, 0, "--pad fills")]
    [InlineData(2112, false, 0, "add --oob")]
    [InlineData(2048, true, 0, "leave --oob out")]
    [InlineData(65 * 2048, false, 1023, "needs 2 blocks")]
    [InlineData(64 * 2112, false, 1023, "add --oob")]
    [InlineData(2048, false, 1024, "from 0 to 1023")]
    [InlineData(65 * 2048, false, 4, "block 5, which is bad")]
    [InlineData(65 * 2112, true, 4, "block 5, which is bad")]
    public async Task A_refused_image_is_explained_and_changes_nothing(int length, bool oob, int startBlock, string reason)
    {
        var chip = LocalChip.Create(Chips.Spec("F59L1G81A") with { BadBlocks = BadBlocks.At(5) });
        await chip.ProgramPageAsync(4, 0, new byte[8]);
        var before = await chip.Digest();

        var refusal = await Assert.ThrowsAsync<InvalidInputException>(() =>
            chip.Lab.ImportAsync(new MemoryStream(Chips.Filled(length, 0xFF)), new() { Oob = oob, StartBlock = startBlock }));

        Assert.Contains(reason, refusal.Message);
        Assert.Equal(before, await chip.Digest());
    }

    [Fact]
    public async Task An_interrupted_import_changes_nothing()
    {
        var chip = Chips.Create("F59L1G81A");
        var before = await chip.Digest();
        var image = new MemoryStream();
        image.Write(Chips.Noise(4 * 64 * 2048));
        image.Position = 0;

        var refusal = await Assert.ThrowsAsync<InvalidInputException>(() =>
            chip.Lab.ImportAsync(image, progress: new Truncator(image)));

        Assert.Contains("nothing was imported", refusal.Message);
        Assert.Equal(before, await chip.Digest());
    }

    private sealed class Truncator(MemoryStream image) : IProgress<double>
    {
        public void Report(double value) => image.SetLength(2 * 64 * 2048);
    }
}
