namespace FlashDevice.Core.Tests;

public class OnfiHelperTests
{
    [Fact]
    public async Task With_on_die_ecc_on_the_helpers_work_a_page_at_a_time_and_give_its_verdict()
    {
        var chip = LocalChip.Create(Chips.Spec("MT29F4G08ABADA") with { Strict = true });
        await chip.ExecuteAsync(new Batch().SetFeature(0x90, 0x08));
        var data = Chips.Noise(128 * 2048);
        await chip.ProgramBlocksAsync(2, data);
        await chip.Lab.FlipAsync(2, 1, 0, 0x0F);
        await chip.Lab.FlipAsync(2, 2, 0, 0x1F);

        var pages = await chip.ReadBlocksAsync(2, 2);

        Assert.Equal([EccStatus.NoErrors, EccStatus.Corrected, EccStatus.Uncorrectable], pages.Take(3).Select(page => page.Ecc));
        Assert.Equal(data[2048..4096], pages[1].Data.ToArray());
        Assert.Equal(EccStatus.Corrected, (await chip.ReadPageAsync(2, 1)).Ecc);
    }

    [Theory]
    [InlineData("MT29F4G08ABADA", 64 * 200, 20)]
    [InlineData("S34ML02G1", 64 * 200, 25)]
    [InlineData("MX30LF1G18AC", 128 * 300, 20)]
    public async Task With_it_off_they_use_the_cache_and_both_planes(string part, int programUs, int cycleNs)
    {
        var chip = Chips.Create(part);
        var transferUs = 128 * 2112 * cycleNs / 1000;

        var programNs = await chip.TimeOf(async () => await chip.ProgramBlocksAsync(2, new byte[128 * 2048]));
        var readNs = await chip.TimeOf(async () => await chip.ReadBlocksAsync(2, 2));

        Assert.InRange(programNs / 1000, programUs, programUs * 1.05);
        Assert.InRange(readNs / 1000, transferUs, transferUs + 128 * 5);
    }

    [Fact]
    public async Task The_unique_id_is_sixteen_copies_with_their_complement()
    {
        static async Task<byte[]> ReadAsync(ulong seed) => (await LocalChip.Create(new ChipSpec("MX30LF1G18AC") { Seed = seed })
            .ExecuteAsync(new Batch().Command(0xED).Address(0).Wait().Read(512))).Data.ToArray();

        var (one, other) = (await ReadAsync(1), await ReadAsync(2));

        Assert.All(one.Chunk(32), copy => Assert.Equal([.. one[..16], .. one[..16].Select(value => (byte)~value)], copy));
        Assert.NotEqual(one[..16], other[..16]);
    }
}
