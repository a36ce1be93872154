using System.Globalization;
using OpenTelemetry.Exporter;

namespace FlashFarm.Hosting;

/// <summary>
/// Where one signal goes, by the standard variables. The library reads those of a single signal only if it exports all three.
/// </summary>
internal sealed record OtlpTarget(
    string Signal, Uri Endpoint, OtlpExportProtocol Protocol, List<(string Key, string Value)> Headers, int TimeoutMs)
{
    private const string Prefix = "OTEL_EXPORTER_OTLP_";
    private const int HttpPort = 4318;

    /// <summary>Null if the signal, <c>TRACES</c> or <c>METRICS</c>, is not to be exported.</summary>
    /// <exception cref="InvalidInputException">A variable is malformed.</exception>
    public static OtlpTarget? Read(string signal, Func<string, string?> variable)
    {
        Given? Find(string name) => variable(name)?.Trim() is { Length: > 0 } value ? new(name, value) : null;
        Given? Either(string key) => Find($"{Prefix}{signal}_{key}") ?? Find(Prefix + key);

        var exporters = Find($"OTEL_{signal}_EXPORTER")?.Value.Split(',', StringSplitOptions.TrimEntries);
        var address = Either("ENDPOINT");
        if (!(exporters?.Contains("otlp", StringComparer.OrdinalIgnoreCase) ?? address is not null)
            || "true".Equals(Find("OTEL_SDK_DISABLED")?.Value, StringComparison.OrdinalIgnoreCase))
        {
            return null;
        }

        var (path, endpoint) = ($"/v1/{signal.ToLowerInvariant()}", address is null ? null : EndpointOf(address));
        var isHttp = Either("PROTOCOL") is { } protocol
            ? IsHttp(protocol)
            : endpoint?.Port == HttpPort || endpoint?.AbsolutePath.EndsWith(path, StringComparison.Ordinal) == true;
        endpoint ??= new(isHttp ? $"http://localhost:{HttpPort}" : "http://localhost:4317");
        if (isHttp && address?.Name != $"{Prefix}{signal}_ENDPOINT")
            endpoint = new UriBuilder(endpoint) { Path = endpoint.AbsolutePath.TrimEnd('/') + path }.Uri;
        return new(
            signal.ToLowerInvariant(),
            endpoint,
            isHttp ? OtlpExportProtocol.HttpProtobuf : OtlpExportProtocol.Grpc,
            Either("HEADERS") is { } headers ? HeadersOf(headers) : [],
            Either("TIMEOUT") is { } timeout ? MillisecondsOf(timeout) : 10_000);
    }

    private static Uri EndpointOf(Given given) =>
        Uri.TryCreate(given.Value, UriKind.Absolute, out var uri) && uri.Scheme is "http" or "https"
            ? uri
            : throw given.Bad("is not an http or https address. Write it like http://collector:4317.");

    private static bool IsHttp(Given given) => given.Value.ToLowerInvariant() switch
    {
        "http/protobuf" => true,
        "grpc" => false,
        _ => throw given.Bad($"is '{given.Value}'. Give grpc or http/protobuf."),
    };

    private static int MillisecondsOf(Given given) =>
        int.TryParse(given.Value, CultureInfo.InvariantCulture, out var milliseconds) && milliseconds >= 0
            ? milliseconds == 0 ? int.MaxValue : milliseconds
            : throw given.Bad($"is '{given.Value}'. Give a whole number of milliseconds.");

    /// <summary>Headers hold secrets, so an error gives only the position.</summary>
    private static List<(string Key, string Value)> HeadersOf(Given given)
    {
        List<(string, string)> headers = [];
        using var trial = new HttpRequestMessage();
        foreach (var item in given.Value.Split(',', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries))
        {
            var halves = item.Split('=', 2, StringSplitOptions.TrimEntries);
            if (Array.ConvertAll(halves, Uri.UnescapeDataString) is not [var key, var value]
                || value.AsSpan().ContainsAnyExceptInRange(' ', '~') || !TryAdd(trial, key, value))
            {
                throw given.Bad($"item {headers.Count + 1} is not key=value. Write it like api-key=SECRET,team=boot.");
            }

            headers.Add((key, value));
        }

        return headers;
    }

    private static bool TryAdd(HttpRequestMessage request, string key, string value)
    {
        try
        {
            request.Headers.Add(key, value);
            return true;
        }
        catch (Exception error) when (error is FormatException or InvalidOperationException or ArgumentException)
        {
            return false;
        }
    }

    private sealed record Given(string Name, string Value)
    {
        public InvalidInputException Bad(string problem) => new($"{Name} {problem}");
    }
}
