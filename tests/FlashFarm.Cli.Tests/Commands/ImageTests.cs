using System.IO.Compression;

namespace FlashFarm.Cli.Tests.Commands;

public sealed class ImageTests(SharedFarm shared) : FarmTest(shared)
{
    private const int BlockBytes = 64 * 2048;

    [SkippableTheory]
    [InlineData("F59L1G81A")]
    [InlineData("DS35Q2GB")]
    public async Task A_ubinize_image_goes_round_a_bad_block_and_comes_back_whole(string part)
    {
        var ubinize = Tools.Require("ubinize");
        File.WriteAllBytes(Folder.PathOf("volume.bin"), Seeded.Bytes(300_000));
        Folder.Write("ubi.ini", "[data]\nmode=ubi\nimage=volume.bin\nvol_id=0\nvol_type=static\nvol_name=data\n");
        (await TestProcess.RunAsync(
            ubinize, ["-o", "image.ubi", "-p", "128KiB", "-m", "2048", "ubi.ini"], folder: Folder.Path)).Succeeded();
        var image = File.ReadAllBytes(Folder.PathOf("image.ubi"));
        var chip = await CreateAsync("rig", new(part) { BadBlocks = BadBlocks.At(9) });

        (await RunAsync("import rig image.ubi --start-block 8")).Refused(2, "block 9", "--skip-bad");
        await SucceedAsync("import rig image.ubi --start-block 8 --skip-bad");
        await SucceedAsync($"export rig back.ubi --start-block 8 --skip-bad --block-count {image.Length / BlockBytes}");

        Assert.Equal(image, File.ReadAllBytes(Folder.PathOf("back.ubi")));
        var page = await chip.ReadPageAsync(10, 0);
        Assert.Equal(image[BlockBytes..][..2048], page.Data.ToArray());
        Assert.Equal(EccStatus.NoErrors, page.Ecc);
        Assert.Equal(0, (await chip.Lab.InspectPageAsync(8, 63)).Programs);
    }

    [Fact]
    public async Task A_raw_dump_carries_spare_bytes_and_markers_to_another_chip()
    {
        await CreateAsync("source", new("F59L1G81A") { BadBlocks = BadBlocks.At(2) });
        var copy = await CreateAsync("copy", new("F59L1G81A"));
        await SucceedAsync("run - --chip source", "cmd 80; addr 00 00 41 00; write 11*2048 FF FF 22*62; cmd 10; wait");

        await SucceedAsync("export source dump.bin --oob --block-count 3");
        await SucceedAsync("import copy dump.bin --oob");

        var dump = File.ReadAllBytes(Folder.PathOf("dump.bin"));
        Assert.Equal((3 * 64 * 2112, 0x11, 0x22), (dump.Length, dump[65 * 2112 + 2047], dump[65 * 2112 + 2050]));
        Assert.Equal(dump[(65 * 2112)..][..2112], (await copy.Lab.InspectPageAsync(1, 1)).Bytes.ToArray());
        Assert.Equal([2], await copy.ScanBadBlocksAsync());
    }

    [Fact]
    public async Task Every_option_and_warning_crosses_the_wire()
    {
        var chip = await CreateAsync("rig", new("DS35Q2GB"));
        var dump = Seeded.Bytes(2 * 64 * 2112);
        for (var page = 0; page < 128; page++)
            dump.AsSpan(page * 2112 + 2048, 64).Fill(page == 64 ? (byte)0 : (byte)0xFF);
        await File.WriteAllBytesAsync(Folder.PathOf("dump.gz"), Gzip(dump[..^10]));

        (await RunAsync("import rig dump.gz --oob")).Refused(2, "64 spare bytes", "--spare-size 64");
        var imported = await SucceedAsync("import rig dump.gz --spare-size 0x40 --pad --fix-ecc --marked-bad");
        await chip.Lab.FlipAsync(0, 0, 0, 0x01);
        var exported = await SucceedAsync(
            "export rig data.bin --spare-file spare.bin --spare-size 64 --corrected --skip-bad --block-count 2");

        Assert.Contains("Made 1 block (1) really bad", imported.Error);
        Assert.Contains("Passed over 1 block (1)", exported.Error);
        Assert.Equal(dump[..2048], File.ReadAllBytes(Folder.PathOf("data.bin"))[..2048]);
        Assert.Equal(128 * 64, new FileInfo(Folder.PathOf("spare.bin")).Length);
        (await RunAsync("import rig data.bin")).Refused(2, "block 1, which is bad");
        await SucceedAsync("import rig data.bin --force");
    }

    [Fact]
    public async Task A_packed_image_that_proves_damaged_or_endless_changes_nothing()
    {
        var chip = await CreateAsync("rig", new("TC581282A"));
        await File.WriteAllBytesAsync(Folder.PathOf("cut.gz"), Gzip(Seeded.Bytes(1 << 20))[..^4]);
        await File.WriteAllBytesAsync(Folder.PathOf("large.gz"), Gzip(new byte[17 << 20]));

        (await RunAsync("import rig cut.gz --pad")).Refused(2, "cut short");
        (await RunAsync("import rig large.gz")).Refused(2, "over 1024 blocks");

        Assert.All((await chip.Lab.InspectAsync()).Blocks, block => Assert.Equal(0, block.ProgrammedPages));
    }

    [Fact]
    public async Task A_refusal_changes_neither_the_chip_nor_the_file()
    {
        var chip = await CreateAsync("rig", new("F59L1G81A"));
        File.WriteAllBytes(Folder.PathOf("raw.bin"), Seeded.Bytes(3 * 2112));
        Folder.Write("kept.bin", "last week's dump");

        (await RunAsync("import rig raw.bin")).Refused(2, "add --oob");
        (await RunAsync("import rig kept.bin")).Refused(2, "--pad");
        (await RunAsync("import rig -", "piped")).Refused(2, "5 bytes", "--pad");
        (await RunAsync("export rig kept.bin --start-block 5000")).Refused(2, "start block");
        File.CreateSymbolicLink(Folder.PathOf("link.bin"), "kept.bin");
        (await RunAsync("export rig link.bin --block-count 0")).Refused(2, "number of blocks");

        Assert.All((await chip.Lab.InspectAsync()).Blocks, block => Assert.Equal(0, block.ProgrammedPages));
        Assert.Equal("last week's dump", File.ReadAllText(Folder.PathOf("kept.bin")));
        Assert.Equal(3, Directory.GetFiles(Folder.Path).Length);
    }

    private static byte[] Gzip(byte[] bytes)
    {
        var packed = new MemoryStream();
        using (var packer = new GZipStream(packed, CompressionLevel.Fastest))
            packer.Write(bytes);
        return packed.ToArray();
    }
}
