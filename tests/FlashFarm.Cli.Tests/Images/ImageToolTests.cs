using System.Text;
using static FlashFarm.Cli.Tests.Images.ImageSamples;

namespace FlashFarm.Cli.Tests.Images;

/// <summary>Images as the real tools write them.</summary>
public sealed class ImageToolTests : IDisposable
{
    private const string Ubinize =
        @"printf '[d]\nmode=ubi\nimage=in\nvol_id=0\nvol_type=static\nvol_name=data\n' >ubi.ini; ubinize -o out ubi.ini";

    private readonly TempFolder _folder = new();
    private readonly LocalChip _chip = Create("F59L1G81A");

    public void Dispose() => _folder.Dispose();

    [SkippableTheory]
    [InlineData("-m 2048 -p 128KiB", "")]
    [InlineData("-m 2048 -s 512 -p 128KiB", "")]
    [InlineData("-m 4096 -p 256KiB", "4096-byte pages and 256 KiB blocks")]
    [InlineData("-m 4096 -p 128KiB", "4096-byte pages,")]
    [InlineData("-m 2048 -p 256KiB", "for 256 KiB blocks")]
    [InlineData("-m 512 -p 16KiB", "512-byte pages and 16 KiB blocks")]
    public async Task A_ubi_image_for_another_geometry_gets_a_warning(string geometry, string warning)
    {
        var said = await _chip.Import(await ShellAsync("ubinize", $"{Ubinize} {geometry}", Seeded.Bytes(300_000)));

        Assert.Contains(warning, said);
        Assert.Equal(warning is "", said is "");
    }

    [SkippableFact]
    public async Task A_ubi_image_whose_size_fits_raw_pages_is_still_data()
    {
        var image = await ShellAsync("ubinize", $"{Ubinize} -m 2048 -p 128KiB", Seeded.Bytes(31 * 62 * 2048));

        Assert.Equal(32 * 64 * 2112, image.Length);
        Assert.Contains("data alone", await _chip.Refusal(image, new() { Oob = true }));
        Assert.Equal("", await _chip.Import(image));
    }

    [SkippableFact]
    public async Task A_jffs2_image_needs_padding()
    {
        var image = await ShellAsync(
            "mkfs.jffs2", "mkdir root; split -b 1001 in root/; mkfs.jffs2 -n -e 128KiB -r root -o out", Seeded.Bytes(200_001));

        Assert.Contains("--pad", await _chip.Refusal(image));
        Assert.Equal("", await _chip.Import(image, new() { Pad = true }));
        Assert.Equal<byte[]>([.. image, .. Blank(2 * 64 * 2048 - image.Length)], await _chip.Export(new() { BlockCount = 2 }));
    }

    // Linux wrote a UBI image of the numbers 1 to 20000 round bad block 1, then: nanddump --noecc --oob --bb=dumpbad
    [Theory]
    [InlineData("F59L1G81A", "DS35Q2GB")]
    [InlineData("DS35Q2GB", "F59L1G81A")]
    public async Task A_nanddump_is_recognised_and_gives_its_volume_back(string origin, string other)
    {
        var dump = await File.ReadAllBytesAsync(Repository.PathOf($"tests/FlashFarm.Cli.Tests/Images/{origin}.nanddump.xz"));
        var spare = Part.Find(origin).SpareSize;
        var volume = Encoding.ASCII.GetBytes(string.Concat(Enumerable.Range(1, 20_000).Select(number => $"{number}\n")));

        Assert.Contains("add --oob", await Create(origin).Refusal(dump));
        Assert.Contains($"--spare-size {spare}", await Create(other).Refusal(dump, new() { Oob = true }));
        foreach (var chip in new[] { Create(origin), Create(other) })
        {
            var warnings = await chip.Import(dump, new() { SpareSize = spare });
            Assert.Contains("1 block (1) marked bad", warnings);
            Assert.DoesNotMatch("UBI|uncorrectable|Assumed", warnings);
            var data = await chip.Export(new() { SkipBadBlocks = true, BlockCount = 3, Corrected = chip.Part.CorrectsItself });
            Assert.Equal(volume, data.AsSpan((2 * 64 + 2) * 2048, volume.Length));
        }
    }

    [SkippableTheory]
    [InlineData("gzip", "gzip <in")]
    [InlineData("gzip", "head -c 5000 in | gzip; tail -c +5001 in | gzip")]
    [InlineData("xz", "xz -1 <in")]
    [InlineData("xz", "xz --arm --lzma2=preset=0 <in")]
    [InlineData("xz", "xz -1 --check=crc32 --block-size=50000 <in")]
    [InlineData("xz", "xz -1 --check=sha256 -T2 <in")]
    [InlineData("xz", "head -c 5000 in | xz -1; head -c 8 /dev/zero; tail -c +5001 in | xz -1")]
    public async Task A_packed_image_is_unpacked_whole_or_refused(string tool, string pack)
    {
        byte[] data = [.. Data(32), .. Seeded.Bytes(32 * 2048)];
        var packed = await ShellAsync(tool, $"({pack}) >out", data);
        var random = new Random(1);
        var padded = new ImageOptions { Pad = true };

        await _chip.Import(new Pipe(packed));
        Assert.Equal(data, await _chip.Export(new() { BlockCount = 1 }));

        foreach (var cut in (int[])[1, 4, 8, 13, 30, packed.Length / 2, packed.Length - 8])
            await Assert.ThrowsAsync<InvalidInputException>(() => _chip.Import(new Pipe(packed[..^cut]), padded));
        await Assert.ThrowsAsync<InvalidInputException>(() => _chip.Import(new Pipe([.. packed, .. "more"u8]), padded));
        for (var round = 0; round < 40; round++)
        {
            var damaged = packed.ToArray();
            damaged[round % 2 == 0 ? random.Next(6, 60) : random.Next(6, damaged.Length)] ^= (byte)(1 << random.Next(8));
            var error = await Record.ExceptionAsync(() => _chip.Import(new Pipe(damaged), padded));
            Assert.True(error is null or InvalidInputException, $"{error}");
            Assert.Equal(data, await _chip.Export(new() { BlockCount = 1 }));
        }
    }

    [SkippableFact]
    public async Task A_packed_kernel_that_is_padded_to_whole_pages_goes_on_the_chip_as_it_is()
    {
        var packed = await ShellAsync("gzip", "gzip <in >out", Data(64));
        byte[] image = [.. packed, .. Blank(64 * 2048 - packed.Length)];

        Assert.Contains("not unpacked", await _chip.Import(image));
        Assert.Equal(image, await _chip.Export(new() { BlockCount = 1 }));
    }

    [Fact]
    public async Task An_archive_that_is_not_unpacked_here_is_named() =>
        Assert.Contains("zip file", await _chip.Refusal([0x50, 0x4B, 3, 4, .. Seeded.Bytes(1000)]));

    [SkippableTheory]
    [InlineData("--delta", "delta")]
    [InlineData("--delta --check=none", "delta")]
    [InlineData("--x86 --check=none", "x86")]
    public async Task An_xz_filter_that_cannot_be_undone_is_named(string options, string filter) => Assert.Matches(
        $"filter {filter},.*xzcat",
        await _chip.Refusal(await ShellAsync("xz", $"xz {options} --lzma2=preset=0 <in >out", Data(64))));

    [SkippableTheory]
    [InlineData(1)]
    [InlineData(300)]
    [InlineData(100_000)]
    public async Task Zeros_after_a_gzip_file_are_padding_and_make_up_for_no_cut(int zeros)
    {
        var data = Seeded.Bytes(64 * 2048);
        var packed = await ShellAsync("gzip", "gzip <in >out", data);

        Assert.Equal("", await _chip.Import(new Pipe([.. packed, .. new byte[zeros]])));

        Assert.Equal(data, await _chip.Export(new() { BlockCount = 1 }));
        foreach (byte[] bad in (byte[][])[[.. packed, .. new byte[zeros], 1], [.. packed, 1, .. new byte[zeros]],
            [.. packed[..^9], .. new byte[zeros]], [.. packed[..^5000], .. new byte[zeros]]])
        {
            await Assert.ThrowsAsync<InvalidInputException>(() => _chip.Import(new Pipe(bad), new() { Pad = true }));
        }
    }

    [SkippableTheory]
    [InlineData("ihex", "0x08000000")]
    [InlineData("ihex", "0x0000F000")]
    [InlineData("srec", "0x08000000")]
    [InlineData("srec", "0x0000F000")]
    public async Task What_objcopy_writes_as_hex_records_is_imported_as_its_data(string format, string address)
    {
        var data = Seeded.Bytes(64 * 2048);
        var convert = $"objcopy -I binary -O {format} --change-addresses {address} in text";
        foreach (var pack in (string[])["cat", "gzip"])
        {
            var chip = Create("F59L1G81A");
            Assert.Contains(
                address, await chip.Import(new Pipe(await ShellAsync("objcopy", $"{convert}; {pack} <text >out", data))));
            Assert.Equal(data, await chip.Export(new() { BlockCount = 1 }));
        }
    }

    [SkippableTheory]
    [InlineData("xz", "xz --format=lzma <in", "lzma file")]
    [InlineData("gzip", @"printf '\177ELF\2\1\1'; cat in", "ELF file")]
    [InlineData("gzip", @"(printf '\177ELF\2\1\1'; cat in) | gzip", "ELF file")]
    [InlineData("gzip", @"printf 'version https://git-lfs.github.com/spec/v1\nsize 4096\n'", "git lfs pull")]
    public async Task What_is_no_image_is_refused_by_name_unless_forced(string tool, string make, string name)
    {
        var file = await ShellAsync(tool, $"({make}) >out", Seeded.Bytes(4096));

        Assert.Contains(name, await _chip.Refusal(file, new() { Pad = true }));
        var piped = await Assert.ThrowsAsync<InvalidInputException>(() => _chip.Import(new Pipe(file), new() { Pad = true }));
        Assert.Contains(name, piped.Message);

        Assert.Contains("imported as it is", await _chip.Import(file, new() { Force = true }));
    }

    [Fact]
    public async Task A_dump_that_starts_with_a_program_or_with_hex_text_goes_back_as_it_is()
    {
        foreach (var start in (string[])["\u007FELF", string.Concat(Enumerable.Repeat(":0100000041BE\n", 400))])
        {
            byte[] dump = [.. Encoding.ASCII.GetBytes(start), .. Blank(64 * 2048 - start.Length)];
            await _chip.Import(dump);
            Assert.Equal(dump, await _chip.Export(new() { BlockCount = 1 }));
        }
    }

    [Fact]
    public async Task A_chip_file_is_no_image()
    {
        _chip.Snapshot().Save(_folder.PathOf("a.chip"));

        Assert.Contains("snapshot restore", await _chip.Refusal(File.ReadAllBytes(_folder.PathOf("a.chip"))));
    }

    [Theory]
    [InlineData(16)]
    [InlineData(512)]
    [InlineData(2560)]
    public async Task No_advice_leads_to_importing_a_raw_dump_with_its_header(int header)
    {
        var (cut, scrambled) = ($"tail -c +{header + 1}", Seeded.Bytes(header + 64 * 2112));

        foreach (var options in (ImageOptions[])[new(), new() { Oob = true }, new() { Oob = true, Pad = true }])
            Assert.Contains(cut, await _chip.Refusal([.. Seeded.Bytes(header), .. Raw(128)], options));
        Assert.Contains(cut, await _chip.Refusal(scrambled, new() { Oob = true }));
        Assert.Equal("", await _chip.Import(Raw(128)[..^header], new() { Oob = true, Pad = true }));
    }

    [Fact]
    public async Task A_pipe_is_read_no_further_than_the_chip_reaches()
    {
        var pipe = new Pipe(new byte[4 << 20]);

        var refusal = await Assert.ThrowsAsync<InvalidInputException>(() => _chip.Import(pipe, new() { StartBlock = 1020 }));

        Assert.Contains("over 4 blocks", refusal.Message);
        Assert.InRange(pipe.Position, 4 * 64 * 2048, 6 * 64 * 2048);
    }

    private async Task<byte[]> ShellAsync(string tool, string commands, byte[] input)
    {
        await File.WriteAllBytesAsync(_folder.PathOf("in"), input);
        var script = $"PATH=$PATH:{Path.GetDirectoryName(Tools.Require(tool))}; {commands}";
        (await TestProcess.RunAsync(Tools.Require("sh"), ["-ec", script], folder: _folder.Path)).Succeeded();
        return await File.ReadAllBytesAsync(_folder.PathOf("out"));
    }

    /// <summary>It has no length, and gives a little at a time.</summary>
    private sealed class Pipe(byte[] bytes) : MemoryStream(bytes)
    {
        public override bool CanSeek => false;

        public override int Read(byte[] buffer, int offset, int count) => base.Read(buffer, offset, Math.Min(count, 1001));
    }
}
