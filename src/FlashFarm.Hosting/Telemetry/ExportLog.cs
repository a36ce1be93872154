using Microsoft.Extensions.Logging;
using OpenTelemetry.Exporter;

namespace FlashFarm.Hosting;

/// <summary>Says when a signal's exports begin to fail, and when they work again. The library keeps that to itself.</summary>
internal sealed partial class ExportLog(OtlpTarget target, ILogger logger)
{
    private bool _isFailing;

    private string Collector => target.Endpoint.GetComponents(UriComponents.SchemeAndServer, UriFormat.UriEscaped);

    public HttpMessageHandler Watch(HttpMessageHandler inner) => new Watcher(this, inner);

    private static string? ProblemWith(HttpResponseMessage response) =>
        !response.IsSuccessStatusCode ? $"It answered with HTTP status {(int)response.StatusCode}"
        : response.Headers.Concat(response.TrailingHeaders).FirstOrDefault(header => header.Key == "grpc-status").Value?.First()
            is { } status and not "0" ? $"It answered with gRPC status {status}"
        : null;

    private void Note(string? problem)
    {
        var fails = problem is not null;
        if (Interlocked.Exchange(ref _isFailing, fails) == fails)
            return;
        var (protocol, other) =
            target.Protocol == OtlpExportProtocol.Grpc ? ("grpc", "http/protobuf") : ("http/protobuf", "grpc");
        if (problem is null)
            WorksAgain(logger, target.Signal, Collector);
        else
            Fails(logger, target.Signal, Collector, protocol, problem.TrimEnd('.'), other);
    }

    [LoggerMessage(
        LogLevel.Warning,
        "Cannot export {Signal} to {Collector} by {Protocol}: {Problem}. "
        + "Check the collector and its headers, or set OTEL_EXPORTER_OTLP_PROTOCOL={Other} if it speaks that.")]
    private static partial void Fails(
        ILogger logger, string signal, string collector, string protocol, string problem, string other);

    [LoggerMessage(LogLevel.Information, "Exporting {Signal} to {Collector} works again")]
    private static partial void WorksAgain(ILogger logger, string signal, string collector);

    private sealed class Watcher(ExportLog log, HttpMessageHandler inner) : DelegatingHandler(inner)
    {
        // The library's own thread exports, and has nothing else to do meanwhile.
        protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken) =>
            SendAsync(request, cancellationToken).GetAwaiter().GetResult();

        protected override async Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request, CancellationToken cancellationToken)
        {
            try
            {
                var response = await base.SendAsync(request, cancellationToken);
                log.Note(ProblemWith(response));
                return response;
            }
            catch (Exception error) when (error is HttpRequestException or IOException or OperationCanceledException)
            {
                log.Note(error is OperationCanceledException ? "It did not answer in time" : error.GetBaseException().Message);
                throw;
            }
        }
    }
}
