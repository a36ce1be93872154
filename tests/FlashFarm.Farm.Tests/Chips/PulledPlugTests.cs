using System.Numerics;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashFarm.Tests;

/// <summary>A power cycle from outside, while a realtime batch runs.</summary>
public abstract class PulledPlugTests(SharedFarm shared)
{
    private static readonly byte[] Zeros = new byte[2048];
    private static readonly Part Part = Part.Find("F59L1G81A");

    [SkippableTheory]
    [InlineData("direct")]
    [InlineData("gateway")]
    [InlineData("held by the instance")]
    [InlineData("released sdk")]
    [InlineData("unary")]
    public async Task The_batch_fails_and_the_page_is_torn_as_at_that_moment(string route)
    {
        await using var farm = shared.Process.Connect(
            new() { Direct = route != "gateway", InstanceHolds = route.StartsWith('h') });
        await using var chip = await farm.LeaseAsync(new(Part));
        using var channel = Wire.Channel(shared.Process.Url);
        var client = new ChipService.ChipServiceClient(channel);
        async Task<BatchReply> RunAsync(Batch batch)
        {
            var request = RequestOf(batch, recallable: false);
            if (route == "unary")
            {
                var response = await client.ExecuteAsync(new() { Steps = { request.Steps } }, Headers(chip));
                return BatchMessages.ToReply(response.Result);
            }

            if (route != "released sdk")
                return await chip.ExecuteAsync(batch);
            using var drive = client.Drive(Headers(chip));
            return BatchMessages.ToReply((await ExchangeAsync(drive, request)).Result);
        }

        var reply = await CutHalfwayAsync(chip, RunAsync);

        // Each program is seven steps, of which the fifth is its wait.
        var (page, step) = Math.DivRem(reply.Steps.Count - 1, 7);
        var ran = step < 4 ? 0 : reply.Steps[7 * page + 4].ElapsedNs / 200e6;
        Assert.Equal(BatchOutcome.PowerCut, reply.Outcome);
        Assert.Equal(ran, await ProgrammedShareAsync(chip, 64 + page), tolerance: 0.02);
        Assert.Equal(0, await ProgrammedShareAsync(chip, 64 + page + 1));
        Assert.Equal(reply.EndNs, (await chip.Lab.InspectAsync()).RecentEvents.Single(seen => seen.Name == "power-off").TimeNs);
        Assert.Equal(BatchOutcome.Completed, (await RunAsync(new Batch().Wait())).Outcome);
    }

    [SkippableFact]
    public async Task The_torn_page_is_what_is_stored()
    {
        await using var chip = await shared.Client.LeaseAsync(new(Part));
        await chip.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.Fail) { Pages = NumberSet.Of(63) });
        await CutHalfwayAsync(chip, batch => chip.ExecuteAsync(batch).AsTask());
        var torn = await chip.DumpAsync(2);

        await shared.Client.ReloadAsync(chip.Name);

        Assert.Equal(torn.Digest(), (await chip.DumpAsync(2)).Digest());
        Assert.Equal((true, 0), (await ProgrammedShareAsync(chip, 64) > 0, await ProgrammedShareAsync(chip, 127)));
        Assert.Equal([FaultEffect.Slow], (await chip.Lab.ListFaultsAsync()).Select(fault => fault.Effect).Distinct());
    }

    [SkippableTheory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Among_batches_sent_ahead_no_success_is_torn_and_early_replies_are_taken_back(bool direct)
    {
        await using var farm = shared.Process.Connect(new() { Direct = direct });
        await using var chip = await farm.LeaseAsync(new(Part));

        // 10 ms each, so every reply leaves the instance at once.
        await chip.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.Slow) { Factor = 50 });
        var (random, torn) = (new Random(1), 0);
        for (var block = 1; block < 1000 && (block <= 10 || torn == 0); block++)
        {
            await chip.ExecuteAsync(new Batch().Wait());
            var rows = Enumerable.Range(Part.RowOf(block, 0), 4).ToList();
            var running = rows.ConvertAll(row => chip.ExecuteAsync(Program(row)).AsTask());
            await Task.Delay(random.Next(40));
            await chip.Lab.PowerCycleAsync();

            foreach (var (row, reply) in rows.Zip(await Task.WhenAll(running)))
            {
                var share = await ProgrammedShareAsync(chip, row);
                Assert.True(share == 1 || reply.Outcome == BatchOutcome.PowerCut || reply.Violations.Count > 0);
                torn += share is > 0 and < 1 && reply.Outcome == BatchOutcome.PowerCut ? 1 : 0;
            }
        }

        Assert.NotEqual(0, torn);
    }

    [SkippableTheory]
    [InlineData("a released sdk")]
    [InlineData("silent")]
    [InlineData("has passed it on")]
    [InlineData("still holds it")]
    public async Task An_early_reply_is_torn_only_if_its_client_gives_it_back(string client)
    {
        await using var chip = await shared.Client.LeaseAsync(new(Part));
        await chip.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.Slow) { Factor = 60 });
        using var channel = Wire.Channel((await shared.Client.GetAsync(chip.Name)).Instance!.Url);
        var chips = new ChipService.ChipServiceClient(channel);
        using var drive = chips.Drive(Headers(chip));

        // On a busy machine a cut may come after the 12 ms, and then the round shows nothing.
        for (var row = 0; ; row++)
        {
            Assert.True(row < 2000, "No cut came in time.");
            await ExchangeAsync(drive, RequestOf(new Batch().Wait(), recallable: false));
            var early = await ExchangeAsync(drive, RequestOf(Program(row), recallable: client != "a released sdk"));
            var end = BatchMessages.ToReply(early.Result).EndNs;
            var cycling = chips.PowerCycleAsync(new(), Headers(chip)).ResponseAsync;
            var next = drive.ResponseStream.MoveNext();
            var isRecalled = await Task.WhenAny(next, cycling) == next;
            if (isRecalled && client != "silent")
            {
                var at = client == "still holds it" ? drive.ResponseStream.Current.Recall.CutNs : (ulong)end;
                await drive.RequestStream.WriteAsync(new() { Recalled = new() { CutNs = at } });
            }

            await cycling;
            var (share, cutAt) = (await ProgrammedShareAsync(chip, row), (await chip.Lab.InspectAsync()).TimeNs);
            Assert.True((share == 1 && cutAt >= end) || (isRecalled && client == "still holds it"));
            if (client == "still holds it" ? share < 1 : cutAt == end)
            {
                Assert.Equal(client != "a released sdk", isRecalled);
                return;
            }

            if (isRecalled)
                continue;
            await drive.RequestStream.WriteAsync(new());
            await next;
        }
    }

    [SkippableFact]
    public async Task The_time_that_a_holder_ran_ahead_ends_with_its_lease()
    {
        var pool = new Dictionary<string, string> { ["pool"] = Sample.Name() };
        var name = (await shared.Client.CreateAsync(new(Part) { Labels = pool })).Name;
        await using (var first = await shared.Client.LeaseExistingAsync(null, pool))
        {
            var delay = new Batch().Delay(TimeSpan.FromSeconds(50));
            using var channel = Wire.Channel(shared.Process.Url);
            for (var hangUp = 0; hangUp < 3; hangUp++)
            {
                using var drive = new ChipService.ChipServiceClient(channel).Drive(Headers(first));
                await drive.RequestStream.WriteAsync(RequestOf(delay, recallable: true));
                await Eventually.TrueAsync(async () => (await first.Lab.InspectAsync()).TimeNs >= 50e9);
            }

            // A caller that hangs up cannot run further ahead than one batch, either.
            Assert.InRange((await first.Lab.InspectAsync()).TimeNs, 50e9, 99e9);
        }

        await using (var next = await shared.Client.LeaseExistingAsync(null, pool))
            Assert.Equal(0x92, (await next.ReadIdAsync().AsTask().WaitAsync(TimeSpan.FromSeconds(30))).Span[0]);
        await shared.Client.DeleteAsync(name);
    }

    private static Metadata Headers(NandChip chip) => Wire.Headers(chip.Name);

    private static Batch Program(int row, Batch? before = null) => (before ?? new())
        .Command(0x80).PageAddress(Part, row, 0).Write(Zeros).Command(0x10).Wait(TimeSpan.FromMinutes(1)).Command(0x70).Read(1);

    /// <summary>Cuts a batch that programs block 1, at 200 ms a page, halfway through its first page or soon after.</summary>
    private static async Task<BatchReply> CutHalfwayAsync(RemoteChip chip, Func<Batch, Task<BatchReply>> run)
    {
        await chip.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.Slow) { Factor = 1000 });
        var running = run(Enumerable.Range(64, 64).Aggregate(new Batch(), (batch, row) => Program(row, batch)));
        await Eventually.TrueAsync(async () => (await chip.Lab.InspectPageAsync(1, 0)).Programs > 0);
        await Task.Delay(100);
        await chip.Lab.PowerCycleAsync();
        return await running;
    }

    private static async Task<double> ProgrammedShareAsync(NandChip chip, int row) =>
        (await chip.Lab.InspectPageAsync(Part.BlockOf(row), Part.PageOf(row))).Bytes[..Zeros.Length].ToArray()
            .Average(cells => 1 - BitOperations.PopCount(cells) / 8.0);

    private static DriveRequest RequestOf(Batch batch, bool recallable)
    {
        var request = new DriveRequest { ClientHolds = true, Recallable = recallable };
        BatchMessages.AddSteps(request.Steps, batch);
        return request;
    }

    private static async Task<DriveResponse> ExchangeAsync(
        AsyncDuplexStreamingCall<DriveRequest, DriveResponse> drive, DriveRequest request)
    {
        await drive.RequestStream.WriteAsync(request);
        Assert.True(await drive.ResponseStream.MoveNext());
        return drive.ResponseStream.Current;
    }
}
