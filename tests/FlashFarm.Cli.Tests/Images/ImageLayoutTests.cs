using static FlashFarm.Cli.Tests.Images.ImageSamples;

namespace FlashFarm.Cli.Tests.Images;

public class ImageLayoutTests
{
    private static readonly ImageOptions Oob = new() { Oob = true };

    private readonly LocalChip _parallel = Create("F59L1G81A");
    private readonly LocalChip _spi = Create("DS35Q2GB");

    public static TheoryData<string> Parts => [.. Part.BuiltIn.Select(part => part.Name)];

    [Theory]
    [MemberData(nameof(Parts))]
    public async Task A_raw_dump_is_not_taken_for_data_unless_forced(string name)
    {
        var chip = Create(name);
        var dump = Raw(128, chip.Part.SpareSize, chip.Part.PageSize);

        Assert.Matches("is a raw dump .* add --oob", await chip.Refusal(dump));
        Assert.StartsWith("Imported as told", await chip.Import(dump, new() { Force = true }));
        Assert.Equal(dump[..(2 * chip.Part.PageSize)], (await chip.Export(new() { BlockCount = 1 }))[..(2 * chip.Part.PageSize)]);
    }

    [Fact]
    public async Task A_raw_dump_shows_wherever_its_blank_bytes_are()
    {
        byte[][] dumps =
        [
            Interleaved(64),
            Pages(64, page => [.. Seeded.Bytes(2048, page), 0xFF, 0xFF, .. Seeded.Bytes(62, ~page)]),
            Pages(64, page => [.. Seeded.Bytes(2056, page), .. Blank(56)]),
            [.. Blank(640 * 2112), .. Raw(8), .. Blank(56 * 2112)],
        ];
        foreach (var dump in dumps)
            Assert.Contains("add --oob", await _parallel.Refusal(dump));
    }

    [Theory]
    [InlineData(128, 64)]
    [InlineData(17 * 64, 64)]
    [InlineData(128, 112)]
    public async Task Another_spare_size_is_named_and_then_reads_back(int pages, int spare)
    {
        var dump = Raw(pages, spare);
        foreach (var told in new[] { Oob, new(), new() { SpareSize = 16 } })
        {
            var refusal = await _spi.Refusal(dump, told);
            Assert.Contains($"--spare-size {spare}", refusal);
            Assert.DoesNotContain("leave --oob out", refusal);
        }

        Assert.Contains("new parity", await _spi.Import(dump, new() { SpareSize = spare }));
        var page = await _spi.ReadPageAsync(1, 5);
        Assert.Equal(EccStatus.NoErrors, page.Ecc);
        Assert.Equal(Page(69), page.Data.ToArray());
    }

    [Fact]
    public async Task Spare_bytes_that_the_part_has_no_room_for_are_not_dropped_in_silence()
    {
        var dump = Pages(64, page => [.. Page(page), .. Blank(64), .. Seeded.Bytes(64, page)]);

        Assert.Contains("last 64 of each page", await _parallel.Import(dump, new() { SpareSize = 128 }));
        Assert.Equal(Raw(64, 128), await _parallel.Export(new() { SpareSize = 128, BlockCount = 1 }));
    }

    [Fact]
    public async Task Data_alone_is_not_taken_for_a_raw_dump()
    {
        byte[] partlyFilled = Pages(33, page => [.. Page(page, 1000), .. Blank(1048)]);
        foreach (var data in new[] { Data(33 * 64), Seeded.Bytes(33 * 64 * 2048), partlyFilled })
            Assert.Matches("looks like data alone.* leave --oob out", await _parallel.Refusal(data, Oob));
    }

    [Theory]
    [InlineData(4096, 128, true)]
    [InlineData(4096, 224, false)]
    [InlineData(512, 16, false)]
    public async Task A_dump_of_other_pages_is_named(int size, int spare, bool oob) =>
        Assert.Contains($"{size}+{spare}-byte pages", await _parallel.Refusal(Raw(128, spare, size), new() { Oob = oob }));

    [Fact]
    public async Task A_reading_that_nothing_confirms_goes_ahead_and_is_stated()
    {
        Assert.StartsWith("Assumed 2048-byte pages with no spare bytes", await _parallel.Import(Data(33 * 64)));
        Assert.Equal("", await _parallel.Import(Data(128)));
        Assert.Equal("", await _parallel.Import(Raw(128), Oob));
    }

    [Fact]
    public async Task No_right_image_is_refused_whatever_its_pages_hold()
    {
        for (var seed = 0; seed < 150; seed++)
        {
            var random = new Random(seed);
            var part = Part.BuiltIn[seed % Part.BuiltIn.Count];
            var data = new byte[random.GetItems([1, 8, 33, 34, 66, 128], 1)[0] * part.PageSize];
            random.NextBytes(data);

            // Tables of short records and blank stretches, as firmware has.
            var record = random.GetItems([4, 11, 12, 17, 24, 33, 48, 64, 68, 512, 1000, 4096], 1)[0];
            var blank = random.Next(record);
            for (var at = 0; at + record <= data.Length; at += record * random.Next(1, seed % 3 + 1))
                data.AsSpan(at + record - blank, blank).Fill(0xFF);
            var used = random.Next(part.SpareSize - 6);
            var raw = data.Chunk(part.PageSize)
                .SelectMany((page, number) => page.Concat(Blank(part.SpareSize - used)).Concat(Seeded.Bytes(used, number)));

            var chip = Create(part.Name);
            Assert.Null(await Record.ExceptionAsync(() => chip.Import(data)));
            Assert.Null(await Record.ExceptionAsync(() => chip.Import([.. raw], Oob)));
        }
    }

    [Fact]
    public async Task Marks_from_a_wrong_import_are_explained_and_can_be_replaced()
    {
        await _parallel.Import(Data(33 * 64), Oob with { Force = true });

        Assert.Matches(@"2 blocks \(0, 1\) marked bad.* only marks.* --force", await _parallel.Refusal(Data(128)));
        await _parallel.Import(Data(128), new() { Force = true });

        Assert.Equal(Data(128), await _parallel.Export(new() { BlockCount = 2 }));
        Assert.Equal(Enumerable.Range(2, 30), await _parallel.ScanBadBlocksAsync());
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Parity_of_another_code_is_reported_and_can_be_replaced(bool blank)
    {
        var dump = Pages(32, page => [.. Page(page), .. Blank(64), .. blank ? Blank(64) : Seeded.Bytes(64, page)]);

        Assert.Matches("32 pages will read as uncorrectable.* --fix-ecc", await _spi.Import(dump, Oob));
        Assert.Equal(EccStatus.Uncorrectable, (await _spi.ReadPageAsync(0, 7)).Ecc);
        Assert.Equal("", await _spi.Import(dump, Oob with { FixEcc = true }));

        var page = await _spi.ReadPageAsync(0, 7);
        Assert.Equal(EccStatus.NoErrors, page.Ecc);
        Assert.Equal(Page(7), page.Data.ToArray());
        await _spi.Lab.FlipAsync(0, 7, 0, 0x01);
        Assert.Equal("", await _spi.Import(await _spi.Export(Oob with { BlockCount = 1 }), Oob));
    }

    [Fact]
    public async Task Dumps_with_other_things_at_the_markers_place_go_in_with_a_count_and_export_counts_them()
    {
        foreach (var dump in new[] { Interleaved(128), Pages(128, page => [.. Page(page), 0, 0x10, 0, 0, .. Blank(60)]) })
        {
            Assert.StartsWith("The dump has 2 blocks (0, 1) marked bad, of 2.", await _parallel.Import(dump, Oob));
            Assert.Equal(dump, await _parallel.Export(Oob with { BlockCount = 2 }));

            List<string> warnings = [];
            await _parallel.Export(new() { SkipBadBlocks = true, BlockCount = 1, OnWarning = warnings.Add });
            Assert.StartsWith("Passed over 2 blocks (0, 1)", Assert.Single(warnings));
        }
    }

    [Fact]
    public async Task A_short_last_page_is_padded_only_when_told()
    {
        var (loader, cut) = (Seeded.Bytes(5000), Raw(128)[..^1000]);

        Assert.Contains("--pad", await _parallel.Refusal(loader));
        Assert.Contains("--pad", await _parallel.Refusal(cut, Oob));
        Assert.Matches("add --oob.* add --pad", await _parallel.Refusal(cut));
        Assert.Contains("add --oob", await _parallel.Refusal(cut, new() { Pad = true }));

        await _parallel.Import(loader, new() { Pad = true });
        Assert.Equal<byte[]>([.. loader, .. Blank(64 * 2048 - 5000)], await _parallel.Export(new() { BlockCount = 1 }));
        await _parallel.Import(cut, Oob with { Pad = true });
        Assert.Equal<byte[]>([.. cut, .. Blank(1000)], await _parallel.Export(Oob with { BlockCount = 2 }));
    }

    [Fact]
    public async Task Spare_bytes_can_have_a_file_of_their_own()
    {
        var spares = Pages(128, page => [0xFF, 0xFF, .. Seeded.Bytes(62, page)]);
        ImageOptions With(byte[] spare) => new() { SpareStream = new MemoryStream(spare) };

        Assert.Contains("--spare-size 64", await _spi.Refusal(Data(128), With(spares)));
        Assert.Contains("spare file ends after 127 pages", await _parallel.Refusal(Data(128), With(spares[..^64])));
        Assert.Contains("image ends after 100 pages", await _parallel.Refusal(Data(100), With(spares)));
        await _parallel.Import(Data(128), With(spares));

        var cells = (await _parallel.Lab.InspectPageAsync(1, 1)).Bytes.ToArray();
        Assert.Equal([.. Page(65), .. spares.AsSpan(65 * 64, 64)], cells);
        var written = new MemoryStream();
        Assert.Equal(Data(128), await _parallel.Export(new() { SpareStream = written, BlockCount = 2 }));
        Assert.Equal(spares, written.ToArray());
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_marked_block_is_really_bad_only_when_told(bool markedBad)
    {
        byte[] dump = [.. Raw(64), .. new byte[2 * 2112], .. Blank(62 * 2112), .. Raw(64)];

        var warning = await _parallel.Import(dump, Oob with { MarkedBad = markedBad });
        var erase = await Record.ExceptionAsync(async () => await _parallel.EraseBlockAsync(1));
        await _parallel.EraseBlockAsync(2);

        Assert.Contains(markedBad ? "really bad, as the dump marks" : "--marked-bad", warning);
        Assert.Equal(markedBad, erase is FlashException);
        Assert.Equal(markedBad ? [1] : [], await _parallel.ScanBadBlocksAsync());
    }

    [Fact]
    public async Task A_corrected_export_has_what_on_die_ecc_would_give()
    {
        await _spi.Import(Data(64));
        await _spi.Lab.FlipAsync(0, 1, 100, 0x01);
        await _spi.Lab.FlipAsync(0, 2, 0, 0xFF);
        await _spi.Lab.FlipAsync(0, 2, 1, 0x01);
        List<string> warnings = [];

        Assert.Equal(10, Flips(Data(64), await _spi.Export(new() { BlockCount = 1 })));
        Assert.Equal(9, Flips(Data(64), await _spi.Export(new() { BlockCount = 1, Corrected = true, OnWarning = warnings.Add })));
        Assert.Contains("1 page uncorrectable, the first at block 0, page 2", Assert.Single(warnings));
    }

    [Fact]
    public async Task An_option_that_would_do_nothing_is_refused()
    {
        Assert.Contains("no on-die ECC", await _parallel.Refusal(Raw(1), Oob with { FixEcc = true }));
        Assert.Contains("add --oob", await _parallel.Refusal(Data(1), new() { MarkedBad = true }));
        Assert.Contains("for an export", await _spi.Refusal(Data(1), new() { Corrected = true }));
        Assert.Contains("from 1 to 512", await _spi.Refusal(Data(1), new() { SpareSize = 2176 }));
        await Assert.ThrowsAsync<InvalidInputException>(() => _parallel.Export(new() { Corrected = true }));
        await Assert.ThrowsAsync<InvalidInputException>(() => _parallel.Export(new() { Pad = true }));
    }
}
