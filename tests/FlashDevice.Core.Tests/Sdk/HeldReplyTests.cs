using FlashFarm.Platform;

namespace FlashDevice.Core.Tests;

/// <summary>The SDK holds back the replies that a realtime chip sends early.</summary>
public sealed class HeldReplyTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void However_trips_vary_no_busy_time_is_short_and_the_chip_does_not_run_ahead(int seed)
    {
        var random = new Random(seed);
        var link = new Link();
        var offset = long.MinValue;
        for (var batch = 0; batch < 10_000; batch++)
        {
            long Trip() => batch == 0 || random.Next(20) == 0 ? random.Next(20_000_000) : 10_000 + random.Next(60_000);
            var (sentAt, reply) = link.Run(Trip(), lengthNs: random.Next(2) * random.Next(4_000_000), Trip());

            // Every start so far bounds this end, since it may be that of an operation which an earlier batch began.
            offset = Math.Max(offset, sentAt - reply.StartNs);
            Assert.True(link.Now >= reply.EndNs + offset, $"Batch {batch} ended early.");
            Assert.True(reply.EndNs - link.ChipWall <= ClockOffset.MostHiddenNs, $"Batch {batch} left the chip ahead.");
            link.Now += random.Next(3) * random.Next(100_000);
        }
    }

    [Theory]
    [InlineData(0, 0)]
    [InlineData(100, 100)]
    [InlineData(-100, 80_100)]
    public void A_steady_trip_passes_within_the_busy_time_and_drifting_clocks_cost_at_most_one(int driftPpm, int mostLateNs)
    {
        var link = new Link(driftPpm);
        for (var batch = 0; batch < 100_000; batch++)
        {
            var (sentAt, _) = link.Run(40_000, lengthNs: 350_000, 40_000);

            Assert.InRange(link.Now - sentAt - 350_000, -1, mostLateNs);
            link.Now += 5_000;
        }
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Alarms_set_in_any_order_all_ring_and_none_early(bool portable)
    {
        var alarms = portable ? new AlarmClock(new PortableTimer()) : AlarmClock.Shared;
        var far = alarms.WaitUntilAsync(AlarmClock.Now + Durations.Year).AsTask();

        await Parallel.ForAsync(0, 500, async (seed, cancel) =>
        {
            var due = AlarmClock.Now + new Random(seed).Next(-1000, 2_000_000);
            await alarms.WaitUntilAsync(due).AsTask().WaitAsync(TimeSpan.FromMinutes(2), cancel);
            Assert.True(AlarmClock.Now >= due);
        });

        Assert.False(far.IsCompleted);
    }

    /// <summary>A host and an instance, on clocks that the test moves.</summary>
    private sealed class Link(int driftPpm = 0)
    {
        private readonly ClockOffset _offset = new();
        private long _chipNow;

        public long Now { get; set; } = 7 * Durations.Second;

        /// <summary>The instance's wall clock, in chip time.</summary>
        public long ChipWall => Now - 5 * Durations.Second - Now * driftPpm / 1_000_000;

        /// <summary>Runs a batch, and leaves <see cref="Now"/> at the moment when the host is given its reply.</summary>
        public (long SentAt, BatchReply Reply) Run(long thereNs, long lengthNs, long backNs)
        {
            var (sentAt, reply) = (Now, new BatchReply());
            Now += thereNs;
            reply.Begin(Math.Max(_chipNow, ChipWall), steps: 1, bytes: 0);
            reply.AddStep(0, lengthNs);
            _chipNow = reply.EndNs;
            var early = reply.EndNs - ChipWall;
            Now += backNs;
            Now = Math.Max(Now, _offset.EndOf(sentAt, Now, reply, early));
            return (sentAt, reply);
        }
    }
}
