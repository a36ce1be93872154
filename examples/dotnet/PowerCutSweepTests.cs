namespace FlashFarm.Examples;

public class PowerCutSweepTests
{
    [Fact]
    public async Task The_sweep_finds_that_the_naive_store_loses_acknowledged_data()
    {
        var result = await SweepAsync(chip => new NaiveStore(chip));

        // Torn pages stop it from mounting, and a cut just after its erase loses the table without a word.
        Assert.Contains(result.Failures, failure => failure.Operation == FlashOperation.Program);
        var loss = Assert.Single(result.Failures, failure => failure is { Operation: FlashOperation.Erase, Point: 1 });
        Assert.Equal("The store has 0 where 32 was acknowledged.", loss.Error.Message);

        var replay = await SweepAsync(chip => new NaiveStore(chip), new SweepOptions { Replay = loss.Token });
        Assert.Equal(loss.ToString(), Assert.Single(replay.Failures).ToString());
    }

    [Fact]
    public async Task The_mended_store_survives_every_cut()
    {
        var result = await SweepAsync(chip => new MendedStore(chip));

        Assert.Empty(result.Failures);
        Assert.Equal((40 + 2) * 6, result.Cuts);
    }

    private static Task<SweepResult> SweepAsync(Func<NandChip, KeyValueStore> open, SweepOptions? options = null)
    {
        var acknowledged = 0;
        return PowerCutSweep.RunAsync(
            new ChipSpec("TC581282A") { Seed = 1, Faults = FaultProfile.Named("unstable-bits") },
            workload: async chip =>
            {
                var store = open(chip);
                await store.MountAsync();
                for (; acknowledged < 40; acknowledged++)
                    await store.PutAsync("boots", acknowledged + 1);
            },
            check: async chip =>
            {
                var store = open(chip);
                await store.MountAsync();

                // The put that was cut may or may not have taken effect.
                var boots = store.Table.GetValueOrDefault("boots");
                if (boots != acknowledged && boots != acknowledged + 1)
                    throw new InvalidDataException($"The store has {boots} where {acknowledged} was acknowledged.");
            },
            options);
    }
}
