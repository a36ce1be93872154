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
    public async Task A_refusal_changes_neither_the_chip_nor_the_file()
    {
        var chip = await CreateAsync("rig", new("F59L1G81A"));
        File.WriteAllBytes(Folder.PathOf("raw.bin"), Seeded.Bytes(3 * 2112));
        Folder.Write("kept.bin", "last week's dump");

        (await RunAsync("import rig raw.bin")).Refused(2, "add --oob");
        (await RunAsync("import rig kept.bin")).Refused(2, "Nor do they fit");
        (await RunAsync("import rig -", "piped")).Refused(2, "save it to a file");
        (await RunAsync("export rig kept.bin --start-block 5000")).Refused(2, "start block");
        File.CreateSymbolicLink(Folder.PathOf("link.bin"), "kept.bin");
        (await RunAsync("export rig link.bin --block-count 0")).Refused(2, "number of blocks");

        Assert.All((await chip.Lab.InspectAsync()).Blocks, block => Assert.Equal(0, block.ProgrammedPages));
        Assert.Equal("last week's dump", File.ReadAllText(Folder.PathOf("kept.bin")));
        Assert.Equal(3, Directory.GetFiles(Folder.Path).Length);
    }
}
