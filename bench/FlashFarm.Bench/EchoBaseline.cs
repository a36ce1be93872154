using System.Net;
using FlashFarm.Protocol;
using Google.Protobuf;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;

namespace FlashFarm.Bench;

/// <summary>A bare gRPC stream to another process on loopback, with Kestrel's and the client's default settings.</summary>
internal sealed class EchoBaseline(TestProcess server, GrpcChannel channel) : IAsyncDisposable
{
    private readonly AsyncDuplexStreamingCall<Payload, Payload> _call = new Echo.EchoClient(channel).Stream();

    public static async Task<EchoBaseline> StartAsync(string redis = "")
    {
        var server = new TestProcess(typeof(EchoBaseline).Assembly.Location, ["--echo-server", redis]);
        return new(server, GrpcChannel.ForAddress(await server.WaitForLineAsync("http")));
    }

    /// <summary>Serves until standard input closes.</summary>
    public static async Task<int> ServeAsync(string redis)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.Logging.ClearProviders();
        builder.WebHost.ConfigureKestrel(kestrel =>
            kestrel.Listen(IPAddress.Loopback, 0, listen => listen.Protocols = HttpProtocols.Http2));
        builder.Services.AddGrpc();
        await using var store = redis is "" ? null : await ConnectionMultiplexer.ConnectAsync(redis);
        builder.Services.AddSingleton(new Service(store?.GetDatabase()));
        await using var app = builder.Build();
        app.MapGrpcService<Service>();
        await app.StartAsync();
        Console.WriteLine(app.Urls.Single());
        Console.In.ReadToEnd();
        return 0;
    }

    /// <summary>One round trip of this many bytes each way.</summary>
    public Func<ValueTask> Of(int bytes, long holdNs = 0, bool store = false)
    {
        var payload = new Payload { Data = ByteString.CopyFrom(new byte[bytes]), HoldNs = holdNs, Store = store };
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

    internal sealed class Service(IDatabase? redis) : Echo.EchoBase
    {
        public override async Task Stream(
            IAsyncStreamReader<Payload> requestStream, IServerStreamWriter<Payload> responseStream, ServerCallContext context)
        {
            var pacer = new Pacer(0);
            while (await requestStream.MoveNext(CancellationToken.None))
            {
                var payload = requestStream.Current;
                if (payload.Store)
                    await redis!.StringSetAsync("echo", payload.Data.Memory);
                if (payload.HoldNs > 0)
                    await pacer.WaitUntilAsync(pacer.Now + payload.HoldNs, CancellationToken.None);
                await responseStream.WriteAsync(payload, CancellationToken.None);
            }
        }
    }
}
