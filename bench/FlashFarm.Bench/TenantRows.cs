using FlashFarm.Protocol;
using FlashFarm.V1;
using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;

namespace FlashFarm.Bench;

/// <summary>What one caller can make the orchestrator spend.</summary>
internal static class TenantRows
{
    private const string Secret = "bench-secret-0123456789";
    private const double MebibytesPerMegabyte = 1e6 / (1 << 20);

    private static readonly Marshaller<byte[]> Bytes = Marshallers.Create(bytes => bytes, (byte[] bytes) => bytes);

    public static async Task MeasureAsync(List<Row> rows)
    {
        // Two bytes each on the wire.
        var values = new Struct { Fields = { ["rules"] = Value.ForList([.. Enumerable.Repeat(new Value(), 1_900_000)]) } };
        var (profile, upload) = (new AddProfileRequest { Definition = values }, new UploadRequest { Spec = values });
        await MeasureAsync(rows, "Eight 4 MB calls with no token", atMost: 64, (_, channel) =>
            SendEightAsync(channel, "AddProfile", profile.ToByteArray(), [], StatusCode.Unauthenticated));
        await MeasureAsync(rows, "Eight 4 MB calls of a user's", atMost: 64, (_, channel) =>
            SendEightAsync(channel, "AddProfile", profile.ToByteArray(), Token(), StatusCode.ResourceExhausted));
        await MeasureAsync(rows, "Eight 4 MB uploads of empty values", atMost: null, (_, channel) =>
            SendEightAsync(channel, "Upload", upload.ToByteArray(), Token(), StatusCode.InvalidArgument));
        await MeasureAsync(rows, "400 downloads that are never read", atMost: null, LeaveDownloadsAsync);
    }

    private static Metadata Token() => [new(CallHeaders.Authorization, CallHeaders.BearerPrefix + Secret)];

    /// <summary>On a new farm each time, which has served a user and so has compiled what every call needs.</summary>
    private static async Task MeasureAsync(List<Row> rows, string name, double? atMost, Func<string, ChannelBase, Task> load)
    {
        await using var farm = await FarmProcess.StartAsync(
            ["--spare", "0"], new Dictionary<string, string?> { ["FLASHFARM_TOKENS"] = $"ci:user:{Secret}" });
        await using var client = farm.Connect(new() { Token = Secret });
        await using (var chip = await client.LeaseAsync(new("F59L1G81A") { Clock = ChipClock.Virtual }))
        {
            await chip.ProgramBlocksAsync(0, Seeded.Bytes(16 << 20));
            await client.SaveSnapshotAsync(chip.Name, "saved");
        }

        using var channel = Connections.ToFarm(new(farm.Url), caFile: null).Channel(new(farm.Url));
        var before = ProcessUse.RestartPeak(farm.Process.Id) * MebibytesPerMegabyte;
        await load("saved", channel);
        var peak = ProcessUse.PeakMegabytes(farm.Process.Id) * MebibytesPerMegabyte;
        rows.Add(new(name, peak - before, "MiB more", $"the orchestrator's peak, from {before:0} MiB", atMost));
    }

    private static Task SendEightAsync(ChannelBase channel, string name, byte[] request, Metadata headers, StatusCode expected) =>
        Task.WhenAll(Enumerable.Range(0, 8).Select(async _ =>
        {
            var method = new Method<byte[], byte[]>(MethodType.Unary, FarmService.Descriptor.FullName, name, Bytes, Bytes);
            using var call = channel.CreateCallInvoker().AsyncUnaryCall(method, null, new(headers), request);
            await ((Task)call.ResponseAsync).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (call.GetStatus().StatusCode != expected)
                throw new InvalidOperationException($"{name} ended with {call.GetStatus()}, not with {expected}.");
        }));

    private static async Task LeaveDownloadsAsync(string snapshot, ChannelBase channel)
    {
        var farm = new FarmService.FarmServiceClient(channel);
        var calls = Enumerable.Range(0, 400).Select(_ => farm.Download(new() { Snapshot = snapshot }, Token())).ToList();
        await Task.Delay(TimeSpan.FromSeconds(10));
        calls.ForEach(call => call.Dispose());
    }
}
