using System.Net;
using FlashFarm.Protocol;
using Grpc.Core;

namespace FlashFarm;

/// <summary>Notices a reverse proxy before the farm, and words the failures that its limits cause.</summary>
internal sealed class ProxyWatch(HttpMessageHandler inner) : DelegatingHandler(inner)
{
    private const string HttpStatus = "HTTP status code: ";
    private const string Settings = "docs/proxies.md has the settings.";

    private volatile string? _proxy;

    /// <summary>Null unless a proxy may be the cause.</summary>
    public string? Explain(string farm, RpcException error)
    {
        var subject = $"At {farm}, {_proxy ?? "a proxy"}";
        return StatusOf(error) switch
        {
            HttpStatusCode.RequestEntityTooLarge =>
                $"{subject} refused the call as too large (HTTP 413). Turn its limit on a request's size off; {Settings}",
            (HttpStatusCode.RequestTimeout or HttpStatusCode.GatewayTimeout) and var status =>
                $"{subject} gave up waiting (HTTP {(int)status}), and what was under way may or may not have been done. "
                + $"Raise its time-outs; {Settings}",
            (HttpStatusCode.BadGateway or HttpStatusCode.ServiceUnavailable) and var status =>
                $"{subject} has no answer from the farm (HTTP {(int)status}). Check that the farm runs, and that the proxy "
                + $"speaks gRPC to its gRPC port; {Settings}",
            var status when _proxy is not null && (FarmConnection.IsBreak(error) || (int?)status is 499 or >= 500) =>
                $"The call to {farm} was broken off, and what was under way may or may not have been done. It went through "
                + $"{_proxy}, whose limits on a request's size and time end long streams; {Settings}",
            _ => null,
        };
    }

    protected override async Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var response = await base.SendAsync(request, cancellationToken).ConfigureAwait(false);

        // A farm names no server.
        if (_proxy is null && response.Headers.Server.FirstOrDefault()?.Product is { } server)
            _proxy = $"the proxy {server.Name}";
        else if (response.Headers.Contains(CallHeaders.Proxied))
            _proxy ??= "a proxy";
        return response;
    }

    /// <summary>gRPC keeps the status of an answer that is not its own only in its words.</summary>
    private static HttpStatusCode? StatusOf(RpcException error) =>
        error.Status.Detail.StartsWith("Bad gRPC response", StringComparison.Ordinal)
        && error.Status.Detail.Split(HttpStatus) is [_, var number] && Enum.TryParse<HttpStatusCode>(number, out var status)
            ? status
            : null;
}
