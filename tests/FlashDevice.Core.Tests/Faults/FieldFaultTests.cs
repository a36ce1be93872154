using static FlashFarm.FlashOperation;

namespace FlashDevice.Core.Tests;

/// <summary>Faults that hide from a driver's first look.</summary>
public class FieldFaultTests
{
    private const int Seeds = 20;

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_page_cut_near_its_end_reads_well_at_first_and_fails_later(string part)
    {
        var treacherous = 0;
        for (var seed = 0UL; seed < Seeds; seed++)
        {
            var reads = await ReadsAfterCut(part, seed, at: 0.9, count: 201);
            treacherous += reads[0] && reads.Contains(false) ? 1 : 0;
        }

        Assert.InRange(treacherous, Seeds * 3 / 4, Seeds);
        Assert.DoesNotContain(true, await ReadsAfterCut(part, 0, at: 0.5, count: 5));
        Assert.DoesNotContain(false, await ReadsAfterCut(part, 0, at: null, count: 201));
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task False_ready_shows_once_and_early(string name)
    {
        var faulty = Chips.Create(name, new FaultRule(Erase, FaultEffect.FalseReady) { At = 0.25 });
        var sound = Chips.Create(name);
        var part = sound.Part;
        var erase = new Batch().Unlock(part).EraseBlock(part, part.RowOf(1, 0)).Started().Wait().SampleReady().Wait();

        var (early, control) = (await faulty.ExecuteAsync(erase), await sound.ExecuteAsync(erase));

        var tBers = part.Timings.TBers.Typical;
        Assert.Equal([tBers / 4, 0, tBers * 3 / 4], [early.Steps[^3].ElapsedNs, early.Data.Span[0], early.Steps[^1].ElapsedNs]);
        Assert.Equal([tBers, 1, 0], [control.Steps[^3].ElapsedNs, control.Data.Span[0], control.Steps[^1].ElapsedNs]);
    }

    /// <summary>Whether each read is within the part's ECC.</summary>
    private static async Task<List<bool>> ReadsAfterCut(string name, ulong seed, double? at, int count)
    {
        var chip = LocalChip.Create(new ChipSpec(name) { Seed = seed, Faults = FaultProfile.Named("marginal-bits") });
        var (part, data) = (chip.Part, Chips.Noise(chip.Part.PageSize));
        var program = new Batch().Unlock(part).ProgramPage(part, part.RowOf(1, 0), data).Started();
        var tProg = part.CorrectsItself ? part.Timings.TProgEcc : part.Timings.TProg;
        await chip.ExecuteAsync(program.DelayNs((long)(tProg.Typical * (at ?? 2))).PowerOff().PowerOn());
        await chip.ResetAsync();

        List<bool> good = [];
        while (good.Count < count)
        {
            var page = await chip.ReadPageAsync(1, 0);
            good.Add(part.CorrectsItself
                ? page.Ecc != EccStatus.Uncorrectable && page.Data.Span.SequenceEqual(data)
                : Enumerable.Range(0, part.Sectors).Select(sector => sector * Part.SectorSize).All(start =>
                    Chips.Flips(page.Data.Slice(start, Part.SectorSize), data.AsMemory(start)) <= part.EccBits));
        }

        return good;
    }
}
