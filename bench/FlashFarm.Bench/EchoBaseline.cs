using Google.Protobuf;
using Grpc.Core;
using Grpc.Net.Client;

namespace FlashFarm.Bench;

/// <summary>A bare gRPC stream to another process on loopback, with Kestrel's and the client's default settings.</summary>
internal sealed class EchoBaseline(TestProcess server, GrpcChannel channel) : IAsyncDisposable
{
    private readonly AsyncDuplexStreamingCall<Payload, Payload> _call = new Echo.EchoClient(channel).Stream();

    public string Url => $"http://{channel.Target}";

    /// <summary>Starts the server. A frugal one has the farm's threads, which do not spin while they wait.</summary>
    public static Task<EchoBaseline> StartAsync(string redis = "", bool frugal = false) =>
        StartAsync(["--echo-server", redis], frugal);

    /// <summary>Starts a bare proxy in front of this echo.</summary>
    public Task<EchoBaseline> ForwardedAsync(bool frugal) => StartAsync(["--echo-proxy", Url], frugal);

    /// <summary>One round trip of this many bytes each way.</summary>
    public Func<ValueTask> Of(int bytes, long holdNs = 0, Write write = Write.None)
    {
        var payload = new Payload { Data = ByteString.CopyFrom(new byte[bytes]), HoldNs = holdNs, Write = write };
        return async () =>
        {
            await _call.RequestStream.WriteAsync(payload);
            await _call.ResponseStream.MoveNext(CancellationToken.None);
        };
    }

    public async ValueTask DisposeAsync()
    {
        _call.Dispose();
        channel.Dispose();
        await server.DisposeAsync();
    }

    private static async Task<EchoBaseline> StartAsync(string[] arguments, bool frugal)
    {
        var server = new TestProcess(
            typeof(EchoBaseline).Assembly.Location,
            arguments,
            frugal ? new Dictionary<string, string?> { ["DOTNET_ThreadPool_UnfairSemaphoreSpinLimit"] = "0" } : null);
        return new(server, GrpcChannel.ForAddress(await server.WaitForLineAsync("http")));
    }
}
