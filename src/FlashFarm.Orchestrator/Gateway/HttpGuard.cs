using System.Net;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>
/// Keeps other sites' pages out. A farm on loopback has no tokens, so any page in the user's browser could otherwise
/// post to it, or read it by pointing a host name of its own at 127.0.0.1.
/// </summary>
internal sealed class HttpGuard(OrchestratorOptions options)
{
    public Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        var request = http.Request;
        var origin = request.Headers.Origin.ToString();

        // gRPC clients reach the farm by whatever name they like, and a browser that posts always sends its origin.
        if (origin is "" && HttpMethods.IsPost(request.Method)
            && request.ContentType?.StartsWith("application/grpc", StringComparison.Ordinal) == true)
        {
            return next(http);
        }

        http.Response.Headers.XContentTypeOptions = "nosniff";
        if (!IsOurs(request.Host.Host))
            return DenyAsync(http, "The farm does not answer to this host name. Add it to FLASHFARM_ALLOWED_HOSTS.");
        if (origin is not "" && !IsSameOrigin(origin, request.Host))
            return DenyAsync(http, "The farm does not take requests from other sites' pages. Use its own dashboard.");
        return next(http);
    }

    private static bool IsSameOrigin(string origin, HostString host) =>
        Uri.TryCreate(origin, UriKind.Absolute, out var uri)
        && uri.Authority.Equals(host.Value, StringComparison.OrdinalIgnoreCase);

    private static Task DenyAsync(HttpContext http, string message) =>
        JsonRoutes.RefuseAsync(http.Response, Refusal.Denied(message).Status);

    private bool IsOurs(string host) =>
        IPAddress.TryParse(host, out _)
        || options.AllowedHosts.Append("localhost").Contains(host, StringComparer.OrdinalIgnoreCase);
}
