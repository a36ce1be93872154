using System.Net;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>
/// Keeps other sites' pages out. A farm on loopback has no tokens, so any page in the user's browser could otherwise
/// post to it, or read it by pointing a host name of its own at 127.0.0.1.
/// </summary>
internal sealed class HttpGuard(OrchestratorOptions options, Func<int> httpPort)
{
    private static readonly string[] ProxyHeaders = ["Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Proto", "X-Real-Ip"];

    /// <summary>Whether a request is for gRPC. No content type makes a JSON route that.</summary>
    public static bool IsGrpc(HttpRequest request) =>
        HttpMethods.IsPost(request.Method) && !JsonRoutes.Takes(request.HttpContext)
        && request.ContentType?.StartsWith("application/grpc", StringComparison.Ordinal) == true;

    public Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        var request = http.Request;
        var origin = request.Headers.Origin.ToString();

        // So that a client can tell, when a call breaks later, that a proxy may have ended it.
        if (Array.Exists(ProxyHeaders, request.Headers.ContainsKey))
            http.Response.Headers[CallHeaders.Proxied] = "1";

        // gRPC clients reach its port by whatever name they like, and a browser that posts always sends its origin.
        if (origin is "" && IsGrpc(request) && http.Connection.LocalPort != httpPort())
            return next(http);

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
