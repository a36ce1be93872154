using System.Diagnostics;

namespace FlashDevice.Core.Tests;

public class ClockTests
{
    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_plain_polling_loop_on_the_virtual_clock_ends_within_nine_polls(string name)
    {
        var part = Part.Find(name);
        foreach (var poll in new[] { new Batch().Status(part), new Batch().SampleReady() })
        {
            var chip = Chips.Create(name);
            var start = (await chip.ExecuteAsync(new Batch().Unlock(part).EraseBlock(part, 64).Started())).EndNs;
            var busy = (await chip.ExecuteAsync(poll)).Data.Span[0];
            var (polls, reply) = (1, (BatchReply?)null);
            for (; polls < 100 && (reply?.Data.Span[0] ?? busy) == busy; polls++)
                reply = await chip.ExecuteAsync(poll);

            Assert.Equal(9, polls);
            Assert.InRange(reply!.EndNs - start - part.Timings.TBers.Typical, 0, 1000);
        }
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task A_poll_step_ends_as_soon_as_the_status_matches(string name)
    {
        var chip = Chips.Create(name);
        var (part, spi) = (chip.Part, chip.Part.Bus == BusKind.Spi);
        var reply = await chip.ExecuteAsync(
            new Batch()
                .Unlock(part)
                .EraseBlock(part, 64)
                .Started()
                .Poll(spi ? (byte)0x01 : (byte)0x40, spi ? (byte)0 : (byte)0x40));
        Assert.Equal(
            spi ? 0x00
                : name == "TC581282A" ? 0xC0
                : 0xE0,
            reply.Data.Span[0]);
        Assert.InRange(reply.Steps[^1].ElapsedNs - part.Timings.TBers.Typical, 0, 1000);
    }

    [Theory]
    [InlineData("TC581282A", 2000, 10_000)]
    [InlineData("F59L1G81A", 1500, 10_000)]
    [InlineData("F59L2G81A", 3500, 10_000)]
    [InlineData("F59L4G81CA", 2500, 5000)]
    [InlineData("DS35Q2GB", 2000, 10_000)]
    [InlineData("DS35M2GB", 2000, 10_000)]
    public async Task Random_timing_centres_on_the_typical_figure_and_never_passes_the_maximum(
        string name, int typicalUs, int maxUs)
    {
        var chip = LocalChip.Create(Chips.Spec(name) with { Timing = TimingMode.Random });
        List<double> times = [];
        for (var erase = 0; erase < 3000; erase++)
        {
            times.Add(
                (await chip.ExecuteAsync(new Batch().Unlock(chip.Part).EraseBlock(chip.Part, 64).Started().Wait()))
                    .Steps[^1]
                    .ElapsedNs / 1000.0);
        }

        Assert.Equal(typicalUs, times.Order().ElementAt(1500), typicalUs * 0.02);
        Assert.Equal(typicalUs, times.Average(), typicalUs * 0.03);
        Assert.InRange(times.Max(), typicalUs * 1.3, maxUs);
        Assert.InRange(times.Min(), typicalUs * 0.5, typicalUs * 0.9);
    }

    [Fact]
    public async Task A_realtime_chip_is_never_early_and_finishes_while_the_host_is_away()
    {
        var chip = LocalChip.Create(Chips.Spec("F59L1G81A") with { Clock = ChipClock.Realtime });
        for (var page = 0; page < 20; page++)
        {
            var start = Stopwatch.GetTimestamp();
            await chip.ProgramPageAsync(1, page, new byte[1]);
            Assert.True(Stopwatch.GetElapsedTime(start) >= TimeSpan.FromMicroseconds(200));
        }

        await chip.ExecuteAsync(new Batch().EraseBlock(chip.Part, 64).Started());
        await Task.Delay(20);
        Assert.Equal(1, (await chip.ExecuteAsync(new Batch().SampleReady())).Data.Span[0]);
    }

    [Fact]
    public async Task A_long_realtime_wait_can_be_cancelled()
    {
        var chip = LocalChip.Create(Chips.Spec("F59L1G81A") with { Clock = ChipClock.Realtime });
        using var cancel = new CancellationTokenSource();
        var running = chip.ExecuteAsync(new Batch().Delay(TimeSpan.FromSeconds(59)), cancel.Token);
        await cancel.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(running.AsTask);
    }
}
