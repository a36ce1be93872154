namespace FlashFarm.Examples;

public class HostEccTests
{
    [Fact]
    public async Task Bch_at_the_required_strength_recovers_a_sector_with_four_flips()
    {
        await using var chip = LocalChip.Create(new ChipSpec("F59L2G81A") { Seed = 7 });
        var bch = Bch.For(chip.Part);
        var parityAt = chip.Part.PageSize + 2; // After the bad-block marker.
        var written = Enumerable.Repeat((byte)0xFF, chip.Part.RawPageSize).ToArray();
        new Random(1).NextBytes(written.AsSpan(0, 512));
        bch.Encode(written.AsSpan(0, 512), written.AsSpan(parityAt));
        await chip.ProgramPageAsync(block: 4, page: 0, written);

        await chip.Lab.InjectAsync(new FaultRule(FlashOperation.Read, FaultEffect.Flip) { Bits = 4 });
        var read = (await chip.ReadPageAsync(block: 4, page: 0)).Bytes.ToArray();

        Assert.True(bch.TryCorrect(read.AsSpan(0, 512), read.AsSpan(parityAt), out var flips));
        Assert.Equal(4, flips);
        Assert.Equal(written[..512], read[..512]);
    }
}
