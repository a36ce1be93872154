using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Text;
using System.Text.Json.Nodes;
using FlashFarm.Hosting;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;

namespace FlashFarm.Tests;

public sealed class TelemetryTests
{
    [Fact]
    public async Task Traces_metrics_and_logs_tell_what_a_driver_did()
    {
        ConcurrentQueue<(string Path, byte[] Body)> received = [];
        await using var collector = await StartCollectorAsync(received);
        await using var process = await FarmProcess.StartAsync(["--max-chips", "1"], new Dictionary<string, string?>
        {
            ["OTEL_EXPORTER_OTLP_ENDPOINT"] = collector.Urls.Single(),
            ["OTEL_EXPORTER_OTLP_PROTOCOL"] = "http/protobuf",
            ["OTEL_BSP_SCHEDULE_DELAY"] = "100",
            ["OTEL_METRIC_EXPORT_INTERVAL"] = "500",
            ["FLASHFARM_LOG_FORMAT"] = "json",
        });
        await using var farm = process.Connect(new() { Direct = false });
        ConcurrentQueue<Activity> spans = [];
        using var listener = new ActivityListener
        {
            ShouldListenTo = source => source.Name == "FlashFarm.Client",
            Sample = (ref options) => ActivitySamplingResult.AllDataAndRecorded,
            ActivityStopped = spans.Enqueue,
        };
        ActivitySource.AddActivityListener(listener);

        using var test = new Activity("test") { ActivityTraceFlags = ActivityTraceFlags.Recorded }.Start();
        await using var chip = await farm.LeaseAsync(
            new("F59L1G81A") { Wear = Wear.Percent(50), Faults = FaultProfile.Named("none") });
        await chip.Lab.InjectAsync(new(FlashOperation.Erase, FaultEffect.Fail));
        await chip.ProgramPageAsync(1, 1, new byte[16]);
        await chip.ProgramPageAsync(1, 0, new byte[16]);
        await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(2));
        test.Stop();

        // Two programs of 200 µs and an erase of 1.5 ms, one of them out of order and one failed.
        const string Part = "part=\"F59L1G81A\"";
        await Eventually.TrueAsync(async () => await MetricAsync(process, "flashfarm_operations_total", Part) == 3);
        Assert.Equal(0.0019, await MetricAsync(process, "flashfarm_busy_seconds_total", Part), 6);
        Assert.Equal(1, await MetricAsync(process, "flashfarm_violations_total", Part));
        Assert.Equal(1, await MetricAsync(process, "flashfarm_faults_total", Part));
        Assert.Equal(0.5, await MetricAsync(process, "flashfarm_wear_max", Part), 3);
        Assert.Equal(0, await MetricAsync(process, "flashfarm_instances_free"));
        await Eventually.TrueAsync(async () => await MetricAsync(process, "flashfarm_realtime_batches_total") == 3);
        Assert.True(await MetricAsync(process, "flashfarm_realtime_lateness_seconds_total") > 0);
        var info = await farm.GetAsync(chip.Name);
        Assert.Equal((3, 1, 1), (info.Operations, info.Violations, info.Faults));
        Assert.DoesNotContain(chip.Name, (await Wire.GetAsync($"{process.HttpUrl}/metrics")).Text, StringComparison.Ordinal);

        var waiting = farm.LeaseAsync(Sample.Spec());
        await Eventually.TrueAsync(async () => await MetricAsync(process, "flashfarm_requests_waiting") == 1);
        await chip.DisposeAsync();
        await waiting;

        bool Exported(string path, params byte[][] parts) =>
            received.Any(post => post.Path == path && parts.All(part => post.Body.AsSpan().IndexOf(part) >= 0));

        var trace = Convert.FromHexString(test.TraceId.ToHexString());
        Assert.Contains(spans, span => span.OperationName == "AcquireLease" && span.TraceId == test.TraceId);
        (string Service, string Span)[] expected =
            [("orchestrator", "AcquireLease"), ("orchestrator", "Drive"), ("device", "load chip"), ("device", "Drive")];
        foreach (var (service, span) in expected)
        {
            byte[][] parts = [trace, Encoding.UTF8.GetBytes($"flashfarm-{service}"), Encoding.UTF8.GetBytes(span)];
            await Eventually.TrueAsync(() => Exported("/v1/traces", parts), $"{service}: {span}");
        }

        await Eventually.TrueAsync(() => Exported("/v1/metrics", [.. "flashfarm.operations"u8]));

        var logged = JsonNode.Parse(
            process.Process.Error.Split('\n').First(line => line.Contains("leased chip", StringComparison.Ordinal)))!;
        Assert.Equal(("local", chip.Name), ((string)logged["State"]!["Caller"]!, (string)logged["State"]!["Name"]!));
    }

    [Fact]
    public async Task Each_signal_follows_its_own_variables_and_a_failed_export_is_logged_once()
    {
        ConcurrentQueue<(string Path, byte[] Body)> received = [];
        await using var collector = await StartCollectorAsync(received);
        await using var process = await FarmProcess.StartAsync(["--spare", "0"], new Dictionary<string, string?>
        {
            // The collector speaks only HTTP, and the metrics go to it by gRPC.
            ["OTEL_EXPORTER_OTLP_METRICS_ENDPOINT"] = collector.Urls.Single(),
            ["OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"] = $"{collector.Urls.Single()}/own",
            ["OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"] = "http/protobuf",
            ["OTEL_EXPORTER_OTLP_TRACES_HEADERS"] = "api-key=open%20sesame,",
            ["OTEL_BSP_SCHEDULE_DELAY"] = "100",
            ["OTEL_METRIC_EXPORT_INTERVAL"] = "100",
        });
        IEnumerable<string> Complaints() => process.Process.Error.Split('\n').Where(line => line.Contains("Cannot export"));

        await Eventually.TrueAsync(() => Complaints().Any());
        for (var export = 1; export <= 3; export++)
        {
            (await Wire.GetAsync($"{process.HttpUrl}/v1/status")).Ok();
            await Eventually.TrueAsync(() => received.Count >= export);
        }

        Assert.All(received, post => Assert.Equal("/own open sesame", post.Path));
        Assert.Matches(
            "metrics to http://127.* by grpc: .*OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf", Assert.Single(Complaints()));
    }

    [Theory]
    [InlineData("", null)]
    [InlineData("ENDPOINT=http://c:4317", "Grpc http://c:4317/")]
    [InlineData("ENDPOINT=http://c:4318", "HttpProtobuf http://c:4318/v1/metrics")]
    [InlineData("ENDPOINT=https://c/otlp/ PROTOCOL=HTTP/protobuf", "HttpProtobuf https://c/otlp/v1/metrics")]
    [InlineData("ENDPOINT=http://c:4317 METRICS_ENDPOINT=http://m/v1/metrics", "HttpProtobuf http://m/v1/metrics")]
    [InlineData("ENDPOINT=http://c:1 PROTOCOL=http/protobuf METRICS_PROTOCOL=grpc", "Grpc http://c:1/")]
    [InlineData("TRACES_ENDPOINT=http://c:4317", null)]
    [InlineData("ENDPOINT=http://c:4317 OTEL_METRICS_EXPORTER=prometheus", null)]
    [InlineData("ENDPOINT=http://c:4317 OTEL_METRICS_EXPORTER=None", null)]
    [InlineData("ENDPOINT=http://c:4317 OTEL_SDK_DISABLED=true", null)]
    [InlineData("OTEL_METRICS_EXPORTER=prometheus,otlp", "Grpc http://localhost:4317/")]
    public void The_standard_variables_decide_whether_where_and_how_a_signal_goes(string variables, string? expected) =>
        Assert.Equal(expected, MetricsTarget(variables) is { } target ? $"{target.Protocol} {target.Endpoint}" : null);

    [Theory]
    [InlineData("HEADERS=s3cret")]
    [InlineData("HEADERS=a=b,=s3cret")]
    [InlineData("METRICS_HEADERS=bad%20key=s3cret")]
    [InlineData("HEADERS=key=s3cret%0A%0Dmore")]
    [InlineData("HEADERS=content-type=s3cret")]
    [InlineData("PROTOCOL=http/json")]
    [InlineData("TIMEOUT=10s")]
    [InlineData("METRICS_ENDPOINT=collector:4317")]
    public void A_malformed_variable_is_named_and_no_secret_is(string variable)
    {
        var error = Assert.Throws<InvalidInputException>(() => MetricsTarget($"ENDPOINT=http://c:4317 {variable}"));

        Assert.StartsWith($"OTEL_EXPORTER_OTLP_{variable.Split('=')[0]} ", error.Message);
        Assert.DoesNotContain("s3cret", error.Message);
    }

    [Fact]
    public async Task Malformed_headers_end_a_farm_with_one_line()
    {
        using var folder = new TempFolder();
        await using var collector = await StartCollectorAsync([]);
        var result = await TestProcess.RunAsync(
            Repository.FlashFarmDll, ["up", "--port", "0", "--http-port", "0", "--data", folder.Path],
            new Dictionary<string, string?>
            {
                ["OTEL_EXPORTER_OTLP_ENDPOINT"] = collector.Urls.Single(),
                ["OTEL_EXPORTER_OTLP_HEADERS"] = "Authorization: Bearer s3cret",
            });

        Assert.Equal(2, result.ExitCode);
        Assert.Contains("OTEL_EXPORTER_OTLP_HEADERS item 1 is not key=value", Assert.Single(result.Error.Trim().Split('\n')));
    }

    private static OtlpTarget? MetricsTarget(string variables) => OtlpTarget.Read(
        "METRICS",
        variables.Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(pair => pair.Split('=', 2)).ToDictionary(
            pair => pair[0].StartsWith("OTEL_", StringComparison.Ordinal) ? pair[0] : $"OTEL_EXPORTER_OTLP_{pair[0]}",
            pair => pair[1]).GetValueOrDefault);

    /// <summary>The sum of a metric's series that have a label.</summary>
    private static async Task<double> MetricAsync(FarmProcess farm, string name, string label = "") =>
        (await Wire.GetAsync($"{farm.HttpUrl}/metrics"))
            .Text.Split('\n')
            .Where(line =>
                line.StartsWith($"{name}{{", StringComparison.Ordinal) && line.Contains(label, StringComparison.Ordinal))
            .Select(line => double.Parse(line.Split(' ')[1], CultureInfo.InvariantCulture))
            .DefaultIfEmpty(double.NaN)
            .Sum();

    private static async Task<WebApplication> StartCollectorAsync(ConcurrentQueue<(string, byte[])> received)
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
        var collector = builder.Build();
        collector.Run(async http =>
        {
            using var body = new MemoryStream();
            await http.Request.Body.CopyToAsync(body);
            received.Enqueue(($"{http.Request.Path} {http.Request.Headers["api-key"]}".TrimEnd(), body.ToArray()));
        });
        await collector.StartAsync();
        return collector;
    }
}
