using System.Diagnostics;
using FlashFarm.V1;

namespace FlashFarm.Tests;

/// <summary>Lower bounds only: how late a reply is belongs to the benchmarks.</summary>
[Collection(nameof(SharedFarm))]
public sealed class RealtimeTests(SharedFarm shared)
{
    private static readonly TimeSpan TBers = TimeSpan.FromMicroseconds(3500);

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task An_erase_is_never_over_early_whoever_holds_the_reply(bool instanceHolds)
    {
        await using var farm = shared.Process.Connect(new() { InstanceHolds = instanceHolds });
        await using var chip = await farm.LeaseAsync(new("F59L2G81A") { Storage = StorageMode.Scratch });
        for (var round = 0; round < 30; round++)
        {
            var whole = Stopwatch.StartNew();
            Assert.Equal(3_500_000, (await chip.ExecuteAsync(StartErase().Wait())).Steps[3].ElapsedNs);
            Assert.True(whole.Elapsed >= TBers);

            var apart = Stopwatch.StartNew();
            await chip.ExecuteAsync(StartErase());
            await chip.ExecuteAsync(new Batch().Wait());
            Assert.True(apart.Elapsed >= TBers);

            var ahead = Stopwatch.StartNew();
            await Task.WhenAll(Enumerable.Range(0, 3).Select(_ => chip.ExecuteAsync(StartErase().Wait()).AsTask()));
            Assert.True(ahead.Elapsed >= 3 * TBers);
        }
    }

    [Fact]
    public async Task A_host_that_sleeps_through_an_erase_finds_it_over()
    {
        await using var chip = await shared.Client.LeaseAsync(new("F59L2G81A"));
        for (var round = 0; round < 10; round++)
        {
            await chip.ExecuteAsync(new Batch().Delay(TimeSpan.FromMilliseconds(10)));
            await chip.ExecuteAsync(StartErase());
            Thread.Sleep(4);

            Assert.Equal(1, (await chip.ExecuteAsync(new Batch().SampleReady())).Data.Span[0]);
        }
    }

    [Theory]
    [InlineData(false, 0)]
    [InlineData(true, 13_000_000)]
    public async Task A_reply_comes_early_only_if_asked_for_and_says_by_how_much(bool clientHolds, long mostEarlyNs)
    {
        await using var chip = await shared.Client.LeaseAsync(new("F59L2G81A"));
        using var channel = Wire.Channel(shared.Process.Url);
        using var call = new ChipService.ChipServiceClient(channel).Drive(Wire.Headers(chip.Name));
        var clock = Stopwatch.StartNew();
        for (var batch = 1; batch <= 10; batch++)
        {
            await call.RequestStream.WriteAsync(
                new() { Steps = { new Step { DelayNs = 30_000_000 } }, ClientHolds = clientHolds });
            Assert.True(await call.ResponseStream.MoveNext(CancellationToken.None));

            var early = (long)call.ResponseStream.Current.EarlyNs;
            Assert.InRange(early, 0, mostEarlyNs);
            Assert.True(clock.Elapsed.TotalNanoseconds + early >= batch * 30e6);
        }
    }

    private static Batch StartErase() => new Batch().Command(0x60).Address(0x40, 0, 0).Command(0xD0);
}
