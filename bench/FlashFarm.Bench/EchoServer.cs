using System.Net;
using FlashFarm.Protocol;
using FlashFarm.Storage;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using StackExchange.Redis;
using Yarp.ReverseProxy.Forwarder;

namespace FlashFarm.Bench;

/// <summary>The other end of an <see cref="EchoBaseline"/>. Each kind serves until standard input closes.</summary>
internal static class EchoServer
{
    public static async Task<int> EchoAsync(string redis)
    {
        await using var store = redis is "" ? null : await ConnectionMultiplexer.ConnectAsync(redis);
        return await ServeAsync(
            services => services.AddSingleton(new Service(store?.GetDatabase())).AddGrpc(),
            app => app.MapGrpcService<Service>());
    }

    /// <summary>The gateway's forwarder, with nothing of the farm around it.</summary>
    public static Task<int> ForwardAsync(string url) => ServeAsync(
        services => services.AddHttpForwarder(),
        app => app.MapForwarder(
            "/{**rest}", url, new ForwarderRequestConfig { VersionPolicy = HttpVersionPolicy.RequestVersionExact }));

    private static async Task<int> ServeAsync(Action<IServiceCollection> add, Action<WebApplication> map)
    {
        var builder = WebApplication.CreateSlimBuilder();
        builder.Logging.ClearProviders();
        builder.WebHost.ConfigureKestrel(kestrel =>
        {
            kestrel.Limits.MaxRequestBodySize = null;
            kestrel.Listen(IPAddress.Loopback, 0, listen => listen.Protocols = HttpProtocols.Http2);
        });
        add(builder.Services);
        await using var app = builder.Build();
        map(app);
        await app.StartAsync();
        Console.WriteLine(app.Urls.Single());
        Console.In.ReadToEnd();
        return 0;
    }

    internal sealed class Service(IDatabase? redis) : Echo.EchoBase
    {
        private static readonly RedisKey[] Keys = ["echo-head", "echo-side"];

        public override async Task Stream(
            IAsyncStreamReader<Payload> requestStream, IServerStreamWriter<Payload> responseStream, ServerCallContext context)
        {
            if (redis is not null)
                await redis.HashSetAsync(Keys[0], [new("epoch", 1), new("write", 0)]);
            for (var write = 1; await requestStream.MoveNext(CancellationToken.None); write++)
            {
                var payload = requestStream.Current;
                if (payload.Write == Write.Set)
                    await redis!.StringSetAsync("echo", payload.Data.Memory);
                else if (payload.Write == Write.Fenced)
                    await CommitAsync(write, payload);
                if (payload.HoldNs > 0)
                    await AlarmClock.Shared.WaitUntilAsync(AlarmClock.Now + payload.HoldNs);
                await responseStream.WriteAsync(payload, CancellationToken.None);
            }
        }

        private async Task CommitAsync(int write, Payload payload)
        {
            RedisValue[] arguments = [1, write, 0, write, payload.Data.Memory];
            if ((int)await redis!.ScriptEvaluateAsync(Scripts.Write, Keys, arguments) != 1)
                throw new InvalidOperationException("The fence refused the write.");
        }
    }
}
