using FlashDevice.Service;
using FlashFarm.Hosting;
using FlashFarm.V1;
using Grpc.Core;
using Grpc.Health.V1;
using static FlashFarm.Tests.Credentials;

namespace FlashFarm.Tests;

/// <summary>What one caller opens and leaves costs nobody else.</summary>
[Collection(nameof(TenantFarm))]
public sealed class ShareTests(TenantFarm farm) : IDisposable
{
    private readonly List<IDisposable> _calls = [];

    public void Dispose() => _calls.ForEach(call => call.Dispose());

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_viewer_s_traces_leave_the_holder_its_imports_exports_traces_and_recording(bool direct)
    {
        await using var alice = farm.As(Alice);
        await using var chip = await alice.LeaseAsync(Sample.Spec());
        using var channel = await farm.ChannelAsync(chip.Name, direct);
        var client = new ChipService.ChipServiceClient(channel);
        async Task<IAsyncStreamReader<TraceResponse>> WatchAsync(string token, bool record = false)
        {
            var events = Keep(client.Trace(new() { RecordScript = record }, Wire.Headers(chip.Name, token))).ResponseStream;
            Assert.True(await events.MoveNext());
            return events;
        }

        var recording = await WatchAsync(Viewer, record: true);
        for (var open = 1; open < Watchers.PerCaller; open++)
            await WatchAsync(Viewer);

        Assert.Contains("eve already has 16", await Wire.FailsAsync(StatusCode.ResourceExhausted, () => WatchAsync(Viewer)));
        await chip.Lab.ImportAsync(new MemoryStream(Seeded.Bytes(2048)));
        Assert.Equal(Seeded.Bytes(2048), (await chip.DumpAsync(1, oob: false))[..2048]);
        await WatchAsync(Bob);
        await Wire.FailsAsync(StatusCode.InvalidArgument, () => WatchAsync(Bob, record: true));
        await WatchAsync(Alice, record: true);
        Assert.Contains("holder", await Wire.FailsAsync(StatusCode.FailedPrecondition, () => Wire.ReadToEndAsync(recording)));
    }

    [Theory]
    [InlineData("snapshot")]
    [InlineData("chip")]
    [InlineData("export")]
    public async Task Unread_transfers_are_limited_for_their_caller_alone_and_time_out(string what)
    {
        await using var alice = farm.As(Alice);
        await using var chip = await alice.LeaseAsync(Sample.Spec());
        await chip.Lab.ImportAsync(new MemoryStream(Seeded.Bytes(4 << 20)));
        var snapshot = (await alice.SaveSnapshotAsync(chip.Name, Sample.Name())).Name;
        using var channel = Wire.Channel(farm.Url);
        var (api, chips) = (new FarmService.FarmServiceClient(channel), new ChipService.ChipServiceClient(channel));
        (Task<Metadata> Begun, Func<Task> Read) Open(string token)
        {
            var headers = Wire.Headers(chip.Name, token);
            if (what == "export")
                return Of(chips.Export(new() { Layout = new() { BlockCount = 32 } }, headers));
            var request = what == "chip" ? new DownloadRequest { Chip = chip.Name } : new() { Snapshot = snapshot };
            return Of(api.Download(request, headers));
        }

        var served = Enumerable.Range(0, Shares.AtOnce).Select(_ => Open(Viewer)).ToList();
        await Task.WhenAll(served.Select(call => call.Begun));
        var further = Enumerable.Range(0, Shares.WaitingTransfers + 1).Select(_ => Open(Viewer)).ToList();
        await Task.WhenAny(further.Select(call => call.Begun));

        var refused = Assert.Single(further, call => call.Begun.IsCompleted);
        Assert.Contains("eve has 16 downloads", await Wire.FailsAsync(StatusCode.ResourceExhausted, refused.Read));
        await Open(Bob).Read();
        Assert.Single(further, call => call.Begun.IsCompleted);

        // The first that waited get their places, so all of the unread ones have been broken off.
        var took = await farm.PassUntilAsync(
            () => Task.FromResult(further.Count(call => call.Begun.IsCompleted) > Shares.AtOnce), stepSeconds: 10);
        Assert.True(took >= WatchedReply.Patience);
        await Assert.ThrowsAsync<RpcException>(served[0].Read);
        Dispose();
        await Eventually.TrueAsync(async () => await Record.ExceptionAsync(Open(Viewer).Read) is null);
    }

    [Fact]
    public async Task A_user_s_open_calls_are_limited_even_if_they_all_repeat_one_request()
    {
        const int Limit = 1024 + 4 * TenantFarm.ChipsPerUser;
        await using FarmClient admin = farm.As(Admin), alice = farm.As(Alice);
        var pool = await admin.CreateAsync(Sample.Spec("TC581282A"));
        await using (await alice.LeaseExistingAsync("TC581282A"))
        {
            using var channel = Wire.Channel(farm.Url);
            var request = new AcquireLeaseRequest { Existing = new() { Part = "TC581282A" }, RequestId = "again" };
            var api = new FarmService.FarmServiceClient(channel);
            var calls = Enumerable.Range(0, Limit + 1)
                .Select(_ => Keep(api.AcquireLeaseAsync(request, Wire.Headers(token: Bob))))
                .Select(call => call.ResponseAsync)
                .ToList();

            var first = await Task.WhenAny(calls);

            Assert.Contains($"bob has {Limit} calls", await Wire.FailsAsync(StatusCode.ResourceExhausted, () => first));
            await Eventually.TrueAsync(async () => (await alice.GetStatusAsync()).WaitingRequests == 1);
            Assert.Equal(1, calls.Count(call => call.IsCompleted));
            await admin.DeleteAsync(pool.Name);
            Dispose();
        }

        await Eventually.TrueAsync(async () => (await alice.GetStatusAsync()).WaitingRequests == 0);
    }

    [Theory]
    [InlineData("Drive", 64 + 2 * 5, 0)]
    [InlineData("trace", 64 + 2 * 5, 0)]
    [InlineData("Upload", 16, 64)]
    [InlineData("ListChips", 16, 1024)]
    [InlineData("SaveSnapshot", 16, 1024)]
    public async Task Each_kind_of_call_has_the_share_that_the_manual_states(string method, int atOnce, int waiting)
    {
        var time = new Microsoft.Extensions.Time.Testing.FakeTimeProvider();
        var shares = new Shares(chipsPerCaller: 5, time);
        Task<IDisposable?> TakeAsync(string name) =>
            shares.TakeAsync(new(name, Role.User), Shares.Of(method)!.Value, CancellationToken.None).AsTask();

        var calls = Enumerable.Range(0, atOnce + waiting + 1).Select(_ => TakeAsync("alice")).ToList();

        Assert.Equal(
            (atOnce, waiting), (calls.Count(call => call.IsCompletedSuccessfully), calls.Count(call => !call.IsCompleted)));
        Assert.NotNull(await TakeAsync("bob"));
        time.Advance(TimeSpan.FromMinutes(2));
        foreach (var call in calls[atOnce..])
            Assert.Contains($"alice has {atOnce} ", await Wire.FailsAsync(StatusCode.ResourceExhausted, () => call));
        (await calls[0])!.Dispose();
        Assert.NotNull(await TakeAsync("alice"));
    }

    [Fact]
    public async Task Streams_that_need_no_token_are_limited_and_keep_no_probe_out()
    {
        using var channel = Wire.Channel(farm.Url);
        var health = new Health.HealthClient(channel);
        for (var open = 0; open < TokenlessCalls.Streams; open++)
            Assert.True(await Keep(health.Watch(new())).ResponseStream.MoveNext());

        await Wire.FailsAsync(StatusCode.ResourceExhausted, () => Keep(health.Watch(new())).ResponseStream.MoveNext());
        Assert.Equal(HealthCheckResponse.Types.ServingStatus.Serving, (await health.CheckAsync(new())).Status);
    }

    private (Task<Metadata> Begun, Func<Task> Read) Of<T>(AsyncServerStreamingCall<T> call) =>
        (Keep(call).ResponseHeadersAsync, () => Wire.ReadToEndAsync(call.ResponseStream));

    private T Keep<T>(T call)
        where T : IDisposable
    {
        _calls.Add(call);
        return call;
    }
}
