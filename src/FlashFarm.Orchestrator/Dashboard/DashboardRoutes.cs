using System.Security.Cryptography;
using Microsoft.AspNetCore.StaticFiles;
using Microsoft.Net.Http.Headers;

namespace FlashFarm.Orchestrator.Dashboard;

/// <summary>Serves wwwroot from inside the assembly. The files hold no data, so they need no token; their calls do.</summary>
internal static class DashboardRoutes
{
    private const string Prefix = "wwwroot";

    // Names and labels come from users. Were one ever treated as markup, it could still neither run nor send anything.
    private const string Policy =
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
        + "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

    public static void MapDashboard(this IEndpointRouteBuilder routes)
    {
        var assembly = typeof(DashboardRoutes).Assembly;
        var types = new FileExtensionContentTypeProvider().Mappings;
        var resources = assembly.GetManifestResourceNames().Where(name => name.StartsWith(Prefix, StringComparison.Ordinal));
        foreach (var resource in resources)
        {
            using var stream = assembly.GetManifestResourceStream(resource)!;
            var content = new byte[stream.Length];
            stream.ReadExactly(content);

            var path = resource[Prefix.Length..].Replace('\\', '/');
            var tag = new EntityTagHeaderValue($"\"{Convert.ToHexString(SHA256.HashData(content))}\"");
            var file = Results.Bytes(content, $"{types[Path.GetExtension(path)]}; charset=utf-8", entityTag: tag);
            routes.MapGet(path == "/index.html" ? "/" : path, http =>
            {
                http.Response.Headers.ContentSecurityPolicy = Policy;
                http.Response.Headers.CacheControl = "no-cache";
                return file.ExecuteAsync(http);
            });
        }
    }
}
