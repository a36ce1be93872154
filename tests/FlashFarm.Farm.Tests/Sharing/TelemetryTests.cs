using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Text;
using System.Text.Json.Nodes;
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
            received.Enqueue((http.Request.Path, body.ToArray()));
        });
        await collector.StartAsync();
        return collector;
    }
}
