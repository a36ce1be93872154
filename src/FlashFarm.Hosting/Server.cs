using System.Diagnostics;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using FlashFarm.Storage;
using Grpc.HealthCheck;
using Grpc.Reflection;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Console;
using ServiceDescriptor = Google.Protobuf.Reflection.ServiceDescriptor;
using ServingStatus = Grpc.Health.V1.HealthCheckResponse.Types.ServingStatus;

namespace FlashFarm.Hosting;

/// <summary>
/// A gRPC server as both programs want it: no configuration files, logs on standard error, health and reflection.
/// </summary>
internal static class Server
{
    /// <summary>The limit for the messages of a service that anyone may call.</summary>
    public const int SmallMessageBytes = 4 << 10;

    private const int StreamWindowBytes = 768 << 10;

    // Kestrel gives a window back only when half of it has been read, so all the streams' must fit in the other half.
    private const int StreamsPerConnection = int.MaxValue / 2 / StreamWindowBytes;

    public static readonly ActivitySource Activities = new("FlashFarm");

    public static WebApplicationBuilder CreateBuilder(Settings settings, int maxMessageBytes, params ServiceDescriptor[] services)
    {
        // An empty builder watches no files: hundreds of instances would exhaust inotify.
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions { ContentRootPath = AppContext.BaseDirectory });
        builder.Configuration.AddOpenTelemetryVariables();
        var pingInterval = settings.PingInterval();
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
        {
            kestrel.AddServerHeader = false;

            // A client that vanishes must not keep a chip's bus for ever, and a proxy must not take a quiet call for dead.
            kestrel.Limits.Http2.KeepAlivePingDelay = pingInterval;
            kestrel.Limits.Http2.KeepAlivePingTimeout = TimeSpan.FromSeconds(30);

            // No stream may starve another: the connection's window outlasts those of all its streams, and one whose
            // reader has stalled does not end the connection.
            var http2 = kestrel.Limits.Http2;
            http2.MaxStreamsPerConnection = StreamsPerConnection;
            http2.InitialConnectionWindowSize = int.MaxValue;
            http2.InitialStreamWindowSize = StreamWindowBytes;
            kestrel.Limits.MinResponseDataRate = null;
        });

        // Saves two thread hand-overs a message. gRPC handlers still run on the pool, so a slow one holds nothing up.
        builder.WebHost.UseSockets(sockets =>
        {
            sockets.UnsafePreferInlineScheduling = true;

            // Saves a system call a message, for 4 kB a connection.
            sockets.WaitForDataBeforeAllocatingBuffer = false;
        });
        builder.Services.Configure<HostOptions>(host => host.ShutdownTimeout = TimeSpan.FromSeconds(5));
        builder.Services.AddRoutingCore();
        builder.Services.AddGrpc(grpc =>
        {
            grpc.MaxReceiveMessageSize = maxMessageBytes;
            grpc.Interceptors.Add<RefusalInterceptor>();
        })
            .AddServiceOptions<HealthServiceImpl>(grpc => grpc.MaxReceiveMessageSize = SmallMessageBytes)
            .AddServiceOptions<ReflectionServiceImpl>(grpc => grpc.MaxReceiveMessageSize = SmallMessageBytes)
            .AddServiceOptions<ReflectionV1ServiceImpl>(grpc => grpc.MaxReceiveMessageSize = SmallMessageBytes);
        builder.Services.AddSingleton<RefusalInterceptor>();
        builder.Services.AddSingleton<HealthServiceImpl>();
        ServiceDescriptor[] all = [.. services, Grpc.Health.V1.Health.Descriptor];
        builder.Services.AddSingleton(_ => new ReflectionServiceImpl(all));
        builder.Services.AddSingleton(_ => new ReflectionV1ServiceImpl(all));
        AddLogging(builder.Logging, settings);
        return builder;
    }

    public static void MapHealthAndReflection(this WebApplication routes)
    {
        routes.Use(new TokenlessCalls().InvokeAsync);
        routes.MapGrpcService<HealthServiceImpl>();
        routes.MapGrpcService<ReflectionServiceImpl>();
        routes.MapGrpcService<ReflectionV1ServiceImpl>();
    }

    public static void SetServing(this HealthServiceImpl health, bool serving) =>
        health.SetStatus("", serving ? ServingStatus.Serving : ServingStatus.NotServing);

    /// <summary>A copy that TLS can use everywhere: Windows refuses a key that is only in memory.</summary>
    public static X509Certificate2 ForTls(X509Certificate2 certificate) =>
        X509CertificateLoader.LoadPkcs12(certificate.Export(X509ContentType.Pkcs12), password: null);

    /// <summary>Starts listening, and explains a port that cannot be had.</summary>
    public static async Task ListenAsync(this WebApplication app, CancellationToken cancel)
    {
        try
        {
            await app.StartAsync(cancel);
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            throw new InvalidInputException(
                $"Cannot listen: {error.Message.TrimEnd('.')}. Stop what is using the port, or choose another port or address.");
        }
    }

    /// <summary>Serves until stopped. If a defect in a background service is what stopped it, throws that.</summary>
    public static async Task ServeAsync(this WebApplication app)
    {
        var services = app.Services.GetServices<IHostedService>().OfType<BackgroundService>().ToList();
        await app.WaitForShutdownAsync();
        await Task.WhenAll(services.Select(service => service.ExecuteTask).OfType<Task>().Where(task => task.IsFaulted));
    }

    /// <summary>Runs a standalone program, which ends with one line and status 2 when it is set up wrongly.</summary>
    public static async Task<int> MainAsync(string[] arguments, Action<string> complain, Func<Task> run)
    {
        try
        {
            if (arguments.Length > 0)
            {
                throw new InvalidInputException(
                    "This program takes no arguments. Set the FLASHFARM_* variables of docs/operating.md.");
            }

            await run();
            return 0;
        }
        catch (Exception error) when (error is InvalidInputException or StoredDataException)
        {
            complain(error.Message);
            return 2;
        }
    }

    private static void AddLogging(ILoggingBuilder logging, Settings settings)
    {
        var level = Enum.Parse<LogLevel>(settings.Choice("LOG_LEVEL", "information", "debug", "warning", "error", "none"), true);
        logging.SetMinimumLevel(level);

        // The libraries narrate every call, and report a client that went away as an error.
        foreach (var library in (string[])["Microsoft", "Grpc", "System"])
            logging.AddFilter(library, level > LogLevel.Warning ? level : LogLevel.Warning);
        string[] silenced = ["Yarp", "Microsoft.Extensions.Hosting.Internal.Host", "Microsoft.AspNetCore.Hosting.Diagnostics"];
        foreach (var quiet in silenced)
            logging.AddFilter(quiet, LogLevel.None);

        if (settings.Choice("LOG_FORMAT", "json", "text") == "json")
            logging.AddJsonConsole(json => (json.UseUtcTimestamp, json.TimestampFormat) = (true, "O"));
        else
            logging.AddConsole(console => console.FormatterName = TextLog.FormatName);
        logging.Services.AddSingleton<ConsoleFormatter, TextLog>();
        logging.Services.Configure<ConsoleLoggerOptions>(
            console => console.LogToStandardErrorThreshold = LogLevel.Trace);
    }
}
