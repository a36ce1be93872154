using FlashFarm.V1;
using Google.Protobuf;
using Grpc.Core;
using Grpc.Health.V1;
using Grpc.Reflection.V1;

namespace FlashFarm.Tests;

public abstract class DriveTests(SharedFarm shared)
{
    private readonly FarmClient _farm = shared.Client;

    [SkippableTheory]
    [InlineData("TC581282A", "9873", true)]
    [InlineData("F59L1G81A", "92F1809540", false)]
    [InlineData("F59L2G81A", "C8DA909544", true)]
    [InlineData("F59L4G81CA", "98DC902676", false)]
    [InlineData("DS35Q2GB", "E5F2", true)]
    [InlineData("DS35M2GB", "E5A2", false)]
    public async Task Each_part_gives_its_id_and_keeps_a_block_on_either_path(string part, string id, bool direct)
    {
        await using var farm = shared.Process.Connect(new() { Direct = direct });
        await using var chip = await farm.LeaseAsync(new(part));
        var block = Seeded.Bytes(chip.Part.PageSize * chip.Part.PagesPerBlock, 1);

        Assert.StartsWith(id, Convert.ToHexString((await chip.ReadIdAsync()).Span), StringComparison.Ordinal);
        await chip.ProgramBlocksAsync(3, block);
        Assert.Equal(block, (await chip.ReadBlocksAsync(3)).SelectMany(page => page.Data.ToArray()));
        await chip.EraseBlockAsync(3);
        Assert.Equal(Sample.Erased(chip.Part.PageSize), await chip.DataAsync(3, 0));
        Assert.Equal(direct, chip.IsDirect);
    }

    [SkippableTheory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Batches_sent_without_waiting_run_in_order(bool direct)
    {
        await using var farm = shared.Process.Connect(new() { Direct = direct });
        await using var chip = await farm.LeaseAsync(Sample.Spec());

        // Large both ways, so that both windows fill.
        var replies = await Task.WhenAll(Enumerable.Range(1, 300).Select(n =>
            chip.ExecuteAsync(new Batch().DelayNs(n).Write(new byte[20_000]).Command(0x70).Read(20_000)).AsTask()));

        Assert.Equal(Enumerable.Range(1, 300).Select(n => (long)n), replies.Select(reply => reply.Steps[0].ElapsedNs));
        Assert.Equal(replies[..^1].Select(reply => reply.EndNs), replies[1..].Select(reply => reply.StartNs));
    }

    [SkippableFact]
    public async Task A_cancelled_batch_does_not_hand_its_reply_to_the_next()
    {
        await using var chip = await _farm.LeaseAsync(new("F59L1G81A"));
        await chip.ResetAsync();
        using var cancel = new CancellationTokenSource();

        var abandoned = chip.ExecuteAsync(new Batch().Delay(TimeSpan.FromSeconds(2)), cancel.Token).AsTask();
        await cancel.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => abandoned);
        Assert.Equal(0x92, (await chip.ReadIdAsync()).Span[0]);
    }

    [SkippableFact]
    public async Task A_second_driver_is_refused_but_may_use_the_lab()
    {
        await using var lease = await _farm.LeaseAsync(Sample.Spec());
        await using var second = await _farm.OpenAsync(lease.Name);
        await using (var first = await _farm.OpenAsync(lease.Name))
        {
            await first.ProgramPageAsync(1, 0, new byte[] { 0xF0 });

            var refusal = await Sample.RefusedAsync(FarmError.Conflict, () => second.DataAsync(1, 0));
            await second.Lab.FlipAsync(1, 0, 0, 0x01);

            Assert.Contains("Another host", refusal.Message, StringComparison.Ordinal);
            Assert.Equal(0xF1, (await first.DataAsync(1, 0))[0]);
        }

        Assert.Equal(0xF1, (await second.DataAsync(1, 0))[0]);
    }

    [SkippableFact]
    public async Task A_malformed_batch_is_refused_whole()
    {
        await using var chip = await _farm.LeaseAsync(Sample.Spec("DS35Q2GB"));
        using var channel = Wire.Channel(shared.Process.Url);
        var client = new ChipService.ChipServiceClient(channel);
        Step[][] badEndings =
        [
            [new() { Command = 0x90 }],
            [new()],
            [new() { Spi = new() { Send = ByteString.CopyFrom(0x9F), Read = uint.MaxValue } }],
            [new() { Spi = new() { Send = ByteString.CopyFrom(new byte[3 << 20]) } }],
            [new() { Wait = new() { TimeoutNs = ulong.MaxValue } }],
            [.. Enumerable.Repeat(new Step { DelayNs = 1 }, 5000)],
        ];

        foreach (var ending in badEndings)
        {
            await Wire.FailsAsync(StatusCode.InvalidArgument, async () =>
                await client.ExecuteAsync(new() { Steps = { new Step { Power = false }, ending } }, Wire.Headers(chip.Name)));
        }

        await Assert.ThrowsAsync<InvalidInputException>(async () =>
            await chip.ExecuteAsync(new Batch().PowerOff().Command(0x90)));
        await Assert.ThrowsAsync<InvalidInputException>(() => chip.Lab.FlipAsync(2048, 0, 0, 1));
        await Assert.ThrowsAsync<InvalidInputException>(() => chip.Lab.AgeAsync(TimeSpan.FromDays(-1)));
        await Wire.FailsAsync(StatusCode.InvalidArgument, async () => await client.InspectAsync(new()));
        await Wire.FailsAsync(StatusCode.NotFound, async () => await client.InspectAsync(new(), Wire.Headers("no-such-chip")));
        var report = await chip.Lab.InspectAsync();
        Assert.Equal((true, 0), (report.Powered, report.TimeNs));
    }

    [SkippableFact]
    public async Task A_batch_beyond_the_message_limit_is_an_invalid_argument_too()
    {
        await using var chip = await _farm.LeaseAsync(Sample.Spec());
        using var channel = Wire.Channel(shared.Process.Url);
        var huge = new Step { Write = ByteString.CopyFrom(new byte[5 << 20]) };

        await Wire.FailsAsync(StatusCode.InvalidArgument, async () =>
            await new ChipService.ChipServiceClient(channel).ExecuteAsync(new() { Steps = { huge } }, Wire.Headers(chip.Name)));
    }

    [SkippableFact]
    public async Task The_orchestrator_and_an_instance_serve_health_and_reflection()
    {
        await using var chip = await _farm.LeaseAsync(Sample.Spec());
        foreach (var url in new[] { shared.Process.Url, (await _farm.GetAsync(chip.Name)).Instance!.Url })
        {
            using var channel = Wire.Channel(url);
            Assert.Equal(HealthCheckResponse.Types.ServingStatus.Serving,
                (await new Health.HealthClient(channel).CheckAsync(new())).Status);

            using var call = new ServerReflection.ServerReflectionClient(channel).ServerReflectionInfo();
            await call.RequestStream.WriteAsync(new() { FileContainingSymbol = "flashfarm.v1.ChipService" });
            Assert.True(await call.ResponseStream.MoveNext());
            Assert.NotEmpty(call.ResponseStream.Current.FileDescriptorResponse.FileDescriptorProto);
        }
    }

    [SkippableFact]
    public async Task A_trace_follows_a_driver_and_ends_with_the_chip()
    {
        var chip = await _farm.LeaseAsync(Sample.Spec());
        await using var watcher = await _farm.OpenAsync(chip.Name);
        var watch = await watcher.Lab.TraceAsync(recordScript: true);

        await chip.ProgramPageAsync(4, 1, new byte[16]);
        await chip.ProgramPageAsync(4, 0, new byte[16]);
        await chip.DisposeAsync();

        var events = await watch.ToListAsync();
        Assert.Equal(
            [1, 0], events.Where(item => item is { Kind: TraceEventKind.Operation, Name: "program" }).Select(item => item.Page));
        Assert.Equal("page-order", Assert.Single(events, item => item.Kind == TraceEventKind.Violation).Name);
        Assert.Contains(
            events, item => item.Kind == TraceEventKind.Script && item.Detail.Contains("cmd 80", StringComparison.Ordinal));
    }

    [SkippableFact]
    public async Task A_watcher_that_does_not_read_loses_events_and_never_holds_the_chip_up()
    {
        var chip = await _farm.LeaseAsync(Sample.Spec());
        await using var watcher = await _farm.OpenAsync(chip.Name);
        var watch = await watcher.Lab.TraceAsync();
        var reads = new Batch();
        for (var i = 0; i < 1000; i++)
            reads.Command(0x00).Address(0, 0, 0, 0).Command(0x30).Wait();

        for (var i = 0; i < 400; i++)
            await chip.ExecuteAsync(reads).AsTask().WaitAsync(Eventually.Patience);
        await chip.DisposeAsync();

        Assert.True(await watch.AnyAsync(item => item.Kind == TraceEventKind.Dropped));
    }
}
