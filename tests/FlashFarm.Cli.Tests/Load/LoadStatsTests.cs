using FlashFarm.Cli.Load;

namespace FlashFarm.Cli.Tests.Load;

public class LoadStatsTests
{
    [Theory]
    [InlineData(100, 2000, true)]
    [InlineData(600, 600, false)]
    [InlineData(100, 6000, false)]
    public void Real_time_is_lost_when_the_median_or_the_tail_is_late(int usualUs, int worstTwentiethUs, bool kept)
    {
        var stats = new LoadStats();
        for (var erase = 0; erase < 100; erase++)
        {
            stats.Record(
                FlashOperation.Erase, 0, 3_500_000 + 1000 * (erase % 20 == 0 ? worstTwentiethUs : usualUs), chipNs: 3_500_000);
        }

        Assert.Equal(kept, stats.KeptRealTime);
    }
}
