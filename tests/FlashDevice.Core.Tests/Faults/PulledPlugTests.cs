namespace FlashDevice.Core.Tests;

/// <summary>A power cycle from outside, on a realtime chip whose batch has already run.</summary>
public sealed class PulledPlugTests
{
    private static readonly byte[] Data = Chips.Noise(2048);

    [Theory]
    [InlineData("F59L1G81A")]
    [InlineData("DS35Q2GB")]
    public async Task The_batch_fails_its_page_is_torn_and_the_batches_behind_it_never_ran(string part)
    {
        var slow = Enumerable.Repeat(new Batch().Delay(TimeSpan.FromSeconds(59)), 3);
        var chip = LocalChip.Create(
            Chips.Spec(part, new FaultRule(FlashOperation.Program, FaultEffect.Stuck)) with { Clock = ChipClock.Realtime });
        await chip.ExecuteAsync(new Batch().Prepare(chip.Part));
        var program = new Batch().ProgramPage(chip.Part, 64, Data).Started().Wait(TimeSpan.FromSeconds(60)).Status(chip.Part);
        var running = slow.Prepend(new Batch().EraseBlock(chip.Part, 128)).Prepend(program)
            .Select(batch => chip.ExecuteAsync(batch).AsTask()).ToList();
        await Task.Delay(5);

        await chip.Lab.PowerCycleAsync();

        var replies = await Task.WhenAll(running).WaitAsync(TimeSpan.FromSeconds(30));
        var report = await chip.Lab.InspectAsync();
        Assert.All(replies, reply => Assert.Equal((BatchOutcome.PowerCut, report.TimeNs), (reply.Outcome, reply.EndNs)));
        Assert.True(replies[0].Steps.Count < program.Count);
        Assert.InRange(Chips.Flips(Data, (await chip.Cells(1, 0)).AsMemory(0, 2048)), 2000, 6000);
        Assert.Equal((0, 0), (report.Blocks[2].EraseCount, report.RecentViolations.Count));
        Assert.Equal(BatchOutcome.Completed, (await chip.ExecuteAsync(new Batch().Wait())).Outcome);
    }

    [Fact]
    public async Task A_success_is_never_torn_and_a_failure_never_whole()
    {
        var chip = LocalChip.Create(Chips.Spec("F59L1G81A") with { Clock = ChipClock.Realtime });
        var (random, torn) = (new Random(1), 0);
        for (var row = 0; row < 200; row++)
        {
            await chip.ExecuteAsync(new Batch().Wait());
            var running = chip.ExecuteAsync(new Batch().ProgramPage(chip.Part, row, Data));
            await FlashFarm.Platform.AlarmClock.Shared.WaitUntilAsync(FlashFarm.Platform.AlarmClock.Now + random.Next(400_000));
            await chip.Lab.PowerCycleAsync();

            var reply = await running;
            var missing = Chips.Flips(Data, (await chip.Cells(row / 64, row % 64)).AsMemory(0, 2048));
            var programmedNs = reply.Steps.Count > 4 ? reply.Steps[4].ElapsedNs : 0;
            Assert.True(reply.Outcome == BatchOutcome.PowerCut || missing == 0);
            Assert.Equal(8192 * (1 - programmedNs / 200_000.0), missing, tolerance: 400);
            torn += missing > 0 ? 1 : 0;
        }

        Assert.NotEqual(0, torn);
    }

    [Fact]
    public void A_cut_reply_keeps_the_steps_and_violations_that_came_before_it()
    {
        var chip = new Chip(Chips.Spec("F59L1G81A").Resolve(ChipClock.Realtime, 0));
        var batch = new Batch().Command(0x70).Read(1).Command(0x42).DelayNs(1000).Command(0x70).Read(40).Command(0x42);
        var reply = chip.ExecuteAhead(batch);
        var (status, end) = (reply.Data.Span[0], reply.EndNs);
        var inTheRead = end - reply.Steps[^1].ElapsedNs - 1;

        Assert.False(reply.CutAt(end));
        Assert.Equal((BatchOutcome.Completed, 2), (reply.Outcome, reply.Violations.Count));
        Assert.True(reply.CutAt(inTheRead));
        Assert.Equal([status, .. Chips.Filled(40, 0xFF)], reply.Data.ToArray());
        Assert.Equal((6, 1, inTheRead), (reply.Steps.Count, reply.Violations.Count, reply.Steps.Sum(step => step.ElapsedNs)));
    }

    [Fact]
    public void A_recording_and_the_gaps_of_a_checked_bus_know_nothing_of_what_was_taken_back()
    {
        var chip = new Chip((Chips.Spec("F59L1G81A") with { BusTiming = BusTimingMode.Checked }).Resolve(ChipClock.Realtime, 0));
        using var trace = chip.OpenTrace(recordScript: true);
        chip.ExecuteAhead(new Batch().DelayNs(1000).DelayNs(Durations.Second).WriteProtect(true).Command(0xFF));
        chip.Settle(1000);
        var seen = trace.Drain();

        chip.PowerCycleAt(5000);

        var lines = seen.Concat(trace.Drain()).Where(line => line.Kind == TraceEventKind.Script).Select(line => line.Detail);
        Assert.Equal(["delay 1000ns", "delay 4000ns", "power off", "power on"], lines);
        var status = chip.Execute(new Batch().Wait().Command(0x70).DelayNs(1000).Read(1));
        Assert.Equal((0x80, 0), (status.Data.Span[0] & 0x80, status.Violations.Count));
    }
}
