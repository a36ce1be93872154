using Google.Protobuf;
using Grpc.Core;
using Grpc.Net.Client;

namespace FlashFarm.Bench;

/// <summary>A bare gRPC stream to another process on loopback, with Kestrel's and the client's default settings.</summary>
internal sealed class EchoBaseline(TestProcess server, GrpcChannel channel) : IAsyncDisposable
{
    private readonly AsyncDuplexStreamingCall<Payload, Payload> _call = new Echo.EchoClient(channel).Stream();

    public static async Task<EchoBaseline> StartAsync()
    {
        var server = new TestProcess(typeof(EchoBaseline).Assembly.Location, ["--echo-server"]);
        return new(server, GrpcChannel.ForAddress(await server.WaitForLineAsync("http://127.0.0.1:")));
    }

    /// <summary>One round trip of this many bytes each way.</summary>
    public Func<ValueTask> Of(int bytes)
    {
        var payload = new Payload { Data = ByteString.CopyFrom(new byte[bytes]) };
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
}
