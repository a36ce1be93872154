using System.Net;
using FlashFarm.Orchestrator.Api;
using FlashFarm.Orchestrator.Dashboard;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.Orchestrator.Gateway;
using FlashFarm.V1;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using OpenTelemetry.Metrics;

namespace FlashFarm.Orchestrator;

/// <summary>A running orchestrator: a program of its own, or part of <c>flashfarm up</c>.</summary>
internal sealed class OrchestratorServer : IAsyncDisposable
{
    private readonly Store _store;
    private readonly WebApplication _app;
    private readonly OrchestratorOptions _options;
    private ListenOptions? _grpc;
    private ListenOptions? _http;
    private ListenOptions? _local;

    private OrchestratorServer(Settings settings, OrchestratorOptions options, Store store, bool embedded)
    {
        (_options, _store) = (options, store);
        var builder = Server.CreateBuilder(
            settings, Limits.MaxUploadMessageBytes, FarmService.Descriptor, ChipService.Descriptor, FleetService.Descriptor);
        builder.WebHost.ConfigureKestrel(kestrel =>
        {
            _grpc = Listen(kestrel, options.GrpcPort, HttpProtocols.Http2);
            _http = Listen(kestrel, options.HttpPort, options.Tls is null ? HttpProtocols.Http1 : HttpProtocols.Http1AndHttp2);

            // Child processes join here, so the farm's certificate need not name localhost.
            if (embedded && (options.Tls is not null || !IPAddress.IsLoopback(options.Bind)))
                kestrel.Listen(IPAddress.Loopback, 0, listen => (_local = listen).Protocols = HttpProtocols.Http2);
        });
        if (embedded)
            builder.Services.AddSingleton<IHostLifetime, EmbeddedLifetime>();
        builder.Services.AddSingleton(settings);
        AddServices(builder);
        _app = builder.Build();
        MapRoutes();
    }

    public string GrpcUrl => UrlOf(_grpc!);

    public string HttpUrl => UrlOf(_http!);

    /// <summary>Where instances on this machine join.</summary>
    public string JoinUrl => _local is null ? GrpcUrl : $"http://{_local.IPEndPoint}";

    /// <summary>Ends when it has stopped: on a signal, on disposal, or with the exception of a defect.</summary>
    public Task Serving { get; private set; } = Task.CompletedTask;

    public IServiceProvider Services => _app.Services;

    /// <param name="settings">The variables of <c>docs/operating.md</c>.</param>
    /// <param name="options">Those of them that are the orchestrator's own.</param>
    /// <param name="store">The farm's store, which stays the caller's.</param>
    /// <param name="embedded">Leaves signals to the caller, and insists that the store is there.</param>
    /// <param name="cancel">Gives up starting.</param>
    public static async Task<OrchestratorServer> StartAsync(
        Settings settings, OrchestratorOptions options, Store store, bool embedded, CancellationToken cancel)
    {
        var server = new OrchestratorServer(settings, options, store, embedded);
        try
        {
            await server.Services.GetRequiredService<Reconciler>().OpenAsync(insist: embedded);
            await server._app.ListenAsync(cancel);
            server.Serving = server._app.ServeAsync();
            return server;
        }
        catch
        {
            await server.DisposeAsync();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        _app.Lifetime.StopApplication();
        await Serving.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await _app.DisposeAsync();
    }

    private void AddServices(WebApplicationBuilder builder)
    {
        builder
            .Services.AddSingleton(_options)
            .AddSingleton(_options.Tokens)
            .AddHostedService<TokenFile>()
            .AddSingleton(_store)
            .AddSingleton<Registry>()
            .AddSingleton<Farm>()
            .AddSingleton<DeviceConnections>()
            .AddSingleton<Reports>()
            .AddSingleton<FarmMetrics>()
            .AddSingleton<Links>()
            .AddHostedService(services => services.GetRequiredService<Links>())
            .AddSingleton<Stalls>()
            .AddSingleton<Evictions>()
            .AddHostedService<Janitor>()
            .AddSingleton<Mender>()
            .AddSingleton<StoredWrites>()
            .AddSingleton<StoreWatch>()
            .AddHostedService(services => services.GetRequiredService<StoreWatch>())
            .AddSingleton<Reconciler>()
            .AddHostedService(services => services.GetRequiredService<Reconciler>())
            .AddSingleton<Limits>()
            .AddSingleton<Chips>()
            .AddSingleton<Leases>()
            .AddSingleton<Renewals>()
            .AddSingleton<Profiles>()
            .AddSingleton<Snapshots>()
            .AddSingleton<Transfers>()
            .AddSingleton<FarmApi>()
            .AddSingleton<FleetApi>()
            .AddSingleton<ChipRouter>()
            .AddSingleton<GrpcGateway>()
            .AddSingleton<JsonGateway>()
            .AddSingleton<SignsOfLife>()
            .AddHttpForwarder()
            .AddGrpc()
            .AddServiceOptions<FarmApi>(grpc =>
            {
                grpc.Interceptors.Add<SignsOfLife>();
                grpc.Interceptors.Add<LostChipStatus>();
                grpc.Interceptors.Add<ListingsForOldClients>();
            })
            .AddJsonTranscoding(json => json.JsonSettings.IgnoreDefaultValues = false);
        builder.AddTelemetry("flashfarm-orchestrator").WithMetrics(metrics =>
            metrics.AddMeter(FarmMetrics.MeterName).AddPrometheusExporter().ExportIfAsked(builder));
    }

    private void MapRoutes()
    {
        var shares = new Shares(_options.MaxChipsPerToken, _options.Time);
        _app.Use(new HttpGuard(_options, () => _http!.IPEndPoint!.Port).InvokeAsync);
        _app.UseWhen(JsonRoutes.Takes, json => json.Use(JsonRoutes.WordRefusalsAsync));
        _app.Use(new GuardedRoutes(new(_options.Tokens, shares, _options.Time)).InvokeAsync);
        _app.UseWhen(JsonRoutes.Takes, json => json.Use(JsonRoutes.CheckAsync));
        _app.MapGrpcService<FarmApi>();
        _app.MapGrpcService<FleetApi>();
        _app.MapHealthAndReflection();
        _app.MapPost($"/{ChipService.Descriptor.FullName}/{{method}}", Services.GetRequiredService<GrpcGateway>().ForwardAsync)
            .WithMetadata(new GuardedRoutes.ChipCalls(CallRoute.Forwarded));
        _app.MapPost("/v1/chips/{chip}/{method}", Services.GetRequiredService<JsonGateway>().ForwardAsync)
            .WithMetadata(new GuardedRoutes.ChipCalls(CallRoute.Json));
        _app.MapDashboard();
        _app.MapPrometheusScrapingEndpoint();

        // The gauges must be there before any instance has joined: an autoscaler reads them.
        Services.GetRequiredService<FarmMetrics>();

        var reconciler = Services.GetRequiredService<Reconciler>();
        _app.MapGet("/healthz", http => http.Response.WriteAsync("ok\n"));
        _app.MapGet("/readyz", http =>
        {
            var trouble = reconciler.Trouble ?? _store.Shortage;
            http.Response.Headers["FlashFarm-Store"] = _store.Kind;
            http.Response.StatusCode = trouble is null ? StatusCodes.Status200OK : StatusCodes.Status503ServiceUnavailable;
            return http.Response.WriteAsync($"{trouble ?? "ok"}\n");
        });
    }

    private ListenOptions Listen(KestrelServerOptions kestrel, int port, HttpProtocols protocols)
    {
        ListenOptions? listener = null;
        kestrel.Listen(_options.Bind, port, listen => listener = listen);
        listener!.Protocols = protocols;
        if (_options.Tls is { } tls)
            listener.UseHttps(tls);
        return listener;
    }

    private string UrlOf(ListenOptions listener) => $"{(_options.Tls is null ? "http" : "https")}://{listener.IPEndPoint}";

    private sealed class EmbeddedLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
