namespace FlashDevice.Core.Tests;

public class PowerCutTests
{
    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_later_cut_changes_all_the_bits_of_an_earlier_one_and_more(string part)
    {
        foreach (var operation in new[] { FlashOperation.Program, FlashOperation.Erase })
        {
            byte[]? earlier = null;
            foreach (var share in new[] { 0.1, 0.5, 0.9 })
            {
                var cells = await (await Cut(part, operation, share, "none")).Data(2, 0);
                var changed = operation == FlashOperation.Erase ? cells : [.. cells.Select(value => (byte)~value)];
                Assert.Equal(share, Chips.Flips(changed, new byte[changed.Length]) / (8.0 * changed.Length), 0.03);
                Assert.All(changed.Zip(earlier ?? changed), pair => Assert.Equal(pair.Second, pair.First & pair.Second));
                earlier = changed;
            }
        }
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Unstable_bits_follow_a_cut_near_either_end_until_an_erase(string part)
    {
        async Task<bool> Varies(LocalChip chip) => Chips.Flips(await chip.Data(2, 0), await chip.Data(2, 0)) > 0;
        foreach (var operation in new[] { FlashOperation.Program, FlashOperation.Erase })
        {
            Assert.False(await Varies(await Cut(part, operation, 0.5, "unstable-bits")));
            foreach (var share in new[] { 0.02, 0.98 })
            {
                Assert.False(await Varies(await Cut(part, operation, share, "none")));
                var chip = await Cut(part, operation, share, "unstable-bits");
                Assert.True(await Varies(chip));
                await chip.EraseBlockAsync(2);
                Assert.False(await Varies(chip));
            }
        }
    }

    [Theory]
    [InlineData("F59L1G81A")]
    [InlineData("F59L2G81A")]
    [InlineData("F59L4G81CA")]
    public async Task A_cut_tears_the_background_program_and_loses_the_page_queued_behind_it(string name)
    {
        var chip = Chips.Create(name);
        var (part, zeros) = (chip.Part, new byte[chip.Part.PageSize]);
        var batch = new Batch();
        for (var page = 0; page < 3; page++)
            batch.Wait().Load(part, 0x80, page, zeros).Command(0x15);

        await chip.ExecuteAsync(batch.DelayNs(20_000).PowerOff().PowerOn());

        Assert.Equal(zeros, await chip.Data(0, 0));
        Assert.InRange(Chips.Flips(zeros, await chip.Data(0, 1)), zeros.Length, 7 * zeros.Length);
        Assert.Equal(Chips.Filled(zeros.Length, 0xFF), await chip.Data(0, 2));
        Assert.Equal(0, (await chip.Lab.InspectPageAsync(0, 2)).Programs);
    }

    [Fact]
    public async Task A_cut_during_a_permanent_lock_leaves_it_unset()
    {
        var chip = Chips.Create("DS35Q2GB");
        await chip.ExecuteAsync(new Batch().Spi([0x06]).Spi([0xB1, 0, 0, 0]).DelayNs(1000).PowerOff().PowerOn());
        await chip.EraseBlockAsync(1);
        await chip.ExecuteAsync(new Batch().Spi([0x06]).Spi([0xB1, 0, 0, 0]).Wait().PowerOff().PowerOn());
        await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(1));
    }

    /// <summary>Cuts a program of zeros, or the erase of them, by the power pin.</summary>
    private static async Task<LocalChip> Cut(string name, FlashOperation operation, double share, string profile)
    {
        var chip = await LocalChip.Create(Chips.Spec(name) with { Faults = FaultProfile.Named(profile) }).WithoutEcc();
        var (part, zeros) = (chip.Part, new byte[chip.Part.PageSize]);
        var batch = new Batch().Unlock(part).ProgramPage(part, part.RowOf(2, 0), zeros);
        if (operation == FlashOperation.Erase)
            batch.EraseBlock(part, part.RowOf(2, 0));
        var length = (operation == FlashOperation.Erase ? part.Timings.TBers : part.Timings.TProg).Typical;
        await chip.ExecuteAsync(batch.Started().DelayNs((long)(share * length)).PowerOff().PowerOn());
        return await chip.WithoutEcc();
    }
}
