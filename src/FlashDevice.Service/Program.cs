using FlashFarm.V1;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.DependencyInjection;

namespace FlashDevice.Service;

internal static class Program
{
    private static Task<int> Main(string[] arguments) => Server.MainAsync(arguments, Complain, async () =>
    {
        var settings = Settings.FromEnvironment;
        var options = new DeviceOptions(settings);
        var parentGone = options.IsChild ? WaitForEndOfInputAsync() : null;

        await using Store store = options.Folder is { } data ? new FolderStore(data, options.Sync) : Connect(settings.Redis());
        if (options.Instances > 1)
            MakeRoomForNeighbours();
        await using var app = Build(settings, options, store);
        if (options.WarmUp == "first")
            await WarmUp.RunAsync(settings, TimeSpan.Zero, app.Lifetime.ApplicationStopping);
        await app.ListenAsync(CancellationToken.None);
        _ = parentGone?.ContinueWith(_ => app.Lifetime.StopApplication(), TaskScheduler.Default);

        // A process that was started for a waiting chip gets it within a moment, and must not be held up.
        var warming = options.WarmUp == "while-free"
            ? WarmUp.RunAsync(settings, TimeSpan.FromSeconds(1), app.Services.GetRequiredService<Instances>().NotFree)
            : Task.CompletedTask;
        await app.ServeAsync();
        await warming;
    });

    /// <summary>Stays on the main thread: building the server on the pool's one thread would make the pool add another.</summary>
    private static RedisStore Connect(string redis) => RedisStore.ConnectAsync(redis, frugal: true).GetAwaiter().GetResult();

    /// <summary>One thread is enough for one chip. With several, a long batch must leave others free.</summary>
    private static void MakeRoomForNeighbours() => ThreadPool.SetMinThreads(Math.Max(4, Environment.ProcessorCount), 1);

    private static WebApplication Build(Settings settings, DeviceOptions options, Store store)
    {
        var builder = Server.CreateBuilder(settings, 2 * Batch.MaxBytes, ChipService.Descriptor, InstanceService.Descriptor);
        builder.WebHost.ConfigureKestrel(kestrel => kestrel.Listen(options.Bind, options.Port, listen =>
        {
            listen.Protocols = HttpProtocols.Http2;
            if (options.Certificate is { } certificate)
                listen.UseHttps(new HttpsConnectionAdapterOptions { ServerCertificate = certificate });
        }));
        if (builder.ExportsTraces())
            builder.AddTelemetry("flashfarm-device");
        builder.Services
            .AddSingleton(options).AddSingleton(store)
            .AddSingleton<Reporter>().AddSingleton<Instances>()
            .AddSingleton(services => new Gate(services.GetRequiredService<Instances>().Find, options.Instances))
            .AddSingleton<ChipApi>().AddSingleton<InstanceApi>()
            .AddHostedService<FleetLink>();
        builder.Services.AddGrpc().AddServiceOptions<InstanceApi>(grpc => grpc.MaxReceiveMessageSize = Server.SmallMessageBytes);

        var app = builder.Build();
        app.Use(app.Services.GetRequiredService<Gate>().InvokeAsync);
        app.Use(OversizedBatches.InvokeAsync);
        app.MapGrpcService<ChipApi>();
        app.MapGrpcService<InstanceApi>();
        app.MapHealthAndReflection();
        return app;
    }

    /// <summary>
    /// The parent holds the other end of standard input, so it closes however the parent ends, SIGKILL included.
    /// </summary>
    private static Task WaitForEndOfInputAsync()
    {
        var ended = new TaskCompletionSource();
        new Thread(Watch, maxStackSize: 256 * 1024) { IsBackground = true, Name = "Parent watch" }.Start();
        return ended.Task;

        void Watch()
        {
            Console.OpenStandardInput().CopyTo(Stream.Null, bufferSize: 16);
            ended.SetResult();
            Thread.Sleep(TimeSpan.FromSeconds(5));
            Environment.Exit(1);
        }
    }

    private static void Complain(string line) => Console.Error.WriteLine(line);
}
