using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using OpenTelemetry;
using OpenTelemetry.Exporter;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;

namespace FlashFarm.Hosting;

/// <summary>Sets up traces and metrics as the standard <c>OTEL_*</c> variables ask.</summary>
internal static class Exports
{
    private const string Traces = "TRACES";
    private const string Metrics = "METRICS";

    public static void AddOpenTelemetryVariables(this ConfigurationManager configuration) =>
        configuration.AddInMemoryCollection(
            Environment.GetEnvironmentVariables().Keys.Cast<string>()
                .Where(name => name.StartsWith("OTEL_", StringComparison.Ordinal))
                .Select(name => KeyValuePair.Create(name, Environment.GetEnvironmentVariable(name))));

    public static bool ExportsTraces(this WebApplicationBuilder builder) => builder.TargetOf(Traces) is not null;

    public static OpenTelemetryBuilder AddTelemetry(this WebApplicationBuilder builder, string serviceName)
    {
        var telemetry = builder.Services.AddOpenTelemetry()
            .ConfigureResource(resource => resource.AddService(serviceName).AddEnvironmentVariableDetector());
        if (builder.TargetOf(Traces) is not { } target)
            return telemetry;
        builder.Configure(Traces, target);
        return telemetry.WithTracing(tracing => tracing
            .AddSource(Server.Activities.Name)
            .AddAspNetCoreInstrumentation(options => options.Filter = http => IsTraced(http.Request.Path.Value ?? ""))
            .AddOtlpExporter(Traces, configure: null));
    }

    public static void ExportIfAsked(this MeterProviderBuilder metrics, WebApplicationBuilder builder)
    {
        if (builder.TargetOf(Metrics) is not { } target)
            return;
        builder.Configure(Metrics, target);
        metrics.AddOtlpExporter(Metrics, configure: null);
    }

    private static OtlpTarget? TargetOf(this WebApplicationBuilder builder, string signal) =>
        OtlpTarget.Read(signal, name => builder.Configuration[name]);

    private static void Configure(this WebApplicationBuilder builder, string signal, OtlpTarget target) =>
        builder.Services.AddOptions<OtlpExporterOptions>(signal).Configure<ILogger<ExportLog>>((options, logger) =>
        {
            (options.Endpoint, options.Protocol) = (target.Endpoint, target.Protocol);
            (options.Headers, options.TimeoutMilliseconds) = (null, target.TimeoutMs);

            // The library's client has the certificates that the variables name.
            var (log, own) = (new ExportLog(target, logger), options.HttpClientFactory);
            options.HttpClientFactory = () =>
                new(log.Watch(new Relay(own(), target))) { Timeout = TimeSpan.FromMilliseconds(target.TimeoutMs) };
        });

    private static bool IsTraced(string path) =>
        path.StartsWith("/v1/", StringComparison.Ordinal)
        || path.StartsWith("/flashfarm.v1.FarmService/", StringComparison.Ordinal)
        || path.StartsWith("/flashfarm.v1.ChipService/", StringComparison.Ordinal);

    /// <summary>Sends a copy with the target's headers: a client refuses a request that another has seen.</summary>
    private sealed class Relay(HttpClient client, OtlpTarget target) : HttpMessageHandler
    {
        protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
        {
            var copy = new HttpRequestMessage(request.Method, request.RequestUri)
            {
                Content = request.Content,
                Version = request.Version,
                VersionPolicy = request.VersionPolicy,
            };
            foreach (var (key, values) in request.Headers.NonValidated)
                copy.Headers.TryAddWithoutValidation(key, values);
            foreach (var (key, value) in target.Headers)
                copy.Headers.TryAddWithoutValidation(key, value);
            return client.SendAsync(copy, cancellationToken);
        }

        protected override void Dispose(bool disposing)
        {
            if (disposing)
                client.Dispose();
            base.Dispose(disposing);
        }
    }
}
