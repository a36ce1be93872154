using System.Net;
using FlashFarm.Testing;
using k8s;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace FlashFarm.Deploy.Tests;

/// <summary>Enough of Kubernetes' API server, on loopback, for a chart's <c>lookup</c>.</summary>
internal sealed class ApiServer(WebApplication app) : IAsyncDisposable
{
    private static readonly Dictionary<string, string[]> Kinds = new()
    {
        ["v1"] = ["Secret", "Service"],
        ["apps/v1"] = ["Deployment", "StatefulSet"],
        ["autoscaling/v2"] = ["HorizontalPodAutoscaler"],
        ["networking.k8s.io/v1"] = ["NetworkPolicy"],
    };

    /// <summary>Serves these objects, by their paths.</summary>
    public static async Task<ApiServer> StartAsync(Dictionary<string, object> objects)
    {
        objects["/version"] = new { major = "1", minor = "34", gitVersion = "v1.34.0" };
        objects["/api"] = new { versions = (string[])["v1"] };
        objects["/apis"] = new { groups = Kinds.Keys.Where(version => version != "v1").Select(Group) };
        foreach (var (groupVersion, kinds) in Kinds)
        {
            var resources = kinds.Select(kind => new { name = $"{kind.ToLowerInvariant()}s", kind, namespaced = true });
            objects[groupVersion == "v1" ? "/api/v1" : $"/apis/{groupVersion}"] = new { groupVersion, resources };
        }

        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, 0));
        var app = builder.Build();
        app.Run(context =>
        {
            var found = objects.GetValueOrDefault(context.Request.Path.ToString());
            (context.Response.StatusCode, context.Response.ContentType) = (found is null ? 404 : 200, "application/json");
            return found is null ? Task.CompletedTask : context.Response.WriteAsync(KubernetesJson.Serialize(found));
        });
        await app.StartAsync();
        return new(app);
    }

    /// <summary>Writes a kubeconfig that names this server alone, and returns its path.</summary>
    public string WriteConfig(TempFolder folder) => folder.Write("kubeconfig", $$"""
        clusters: [{ name: test, cluster: { server: "{{app.Urls.Single()}}" } }]
        contexts: [{ name: test, context: { cluster: test } }]
        current-context: test
        """);

    public ValueTask DisposeAsync() => app.DisposeAsync();

    private static object Group(string groupVersion) => new
    {
        name = groupVersion.Split('/')[0],
        versions = new[] { new { groupVersion, version = groupVersion.Split('/')[1] } },
    };
}
