using System.Text.RegularExpressions;

namespace FlashFarm.Tests;

/// <summary>A real nginx or Traefik on loopback before a farm, set up from the examples in <c>docs/proxies.md</c>.</summary>
internal sealed partial class ReverseProxy : IAsyncDisposable
{
    /// <summary>Both proxies' time-outs, unless they are scaled down.</summary>
    public static readonly TimeSpan DefaultTimeout = TimeSpan.FromSeconds(60);

    private readonly TempFolder _folder = new();
    private readonly int _port = RedisServer.FreePort();
    private TestProcess? _process;

    public string Url => $"https://127.0.0.1:{_port}";

    /// <param name="program">nginx or traefik.</param>
    /// <param name="farm">What it stands before.</param>
    /// <param name="credentials">Its certificate.</param>
    /// <param name="timeout">Stands in for the proxy's own default.</param>
    /// <param name="withLimitsOff">False leaves out the lines of the examples that lift the proxy's limits.</param>
    public static async Task<ReverseProxy> StartAsync(
        string program, FarmProcess farm, Credentials credentials, TimeSpan timeout, bool withLimitsOff)
    {
        var (path, proxy) = (Tools.Require(program), new ReverseProxy());
        var manual = (await File.ReadAllTextAsync(Repository.PathOf("docs/proxies.md")))
            .Replace("listen 443", $"listen 127.0.0.1:{proxy._port}")
            .Replace("\":443\"", $"\"127.0.0.1:{proxy._port}\"")
            .Replace("127.0.0.1:7400", new Uri(farm.Url).Authority)
            .Replace("127.0.0.1:7401", new Uri(farm.HttpUrl).Authority)
            .Replace("/etc/flashfarm/cert.pem", credentials.Environment["FLASHFARM_TLS_CERT"])
            .Replace("/etc/flashfarm/key.pem", credentials.Environment["FLASHFARM_TLS_KEY"])
            .Replace("/etc/flashfarm", proxy._folder.Path);
        var examples = Examples().Matches(manual).Select(example => example.Groups[1].Value).ToArray();
        var seconds = timeout == DefaultTimeout ? null : $"{timeout.TotalSeconds}s";
        proxy._process = new(path, program == "nginx"
            ? proxy.ForNginx(examples[0], seconds, withLimitsOff)
            : proxy.ForTraefik(examples[1], examples[2], seconds, withLimitsOff));
        await Eventually.TrueAsync(async () => proxy._process.HasExited || await proxy.ServesAsync(credentials.CaFile));
        Assert.False(proxy._process.HasExited, proxy._process.Output + proxy._process.Error);
        return proxy;
    }

    public async ValueTask DisposeAsync()
    {
        if (_process is not null)
            await _process.DisposeAsync();
        _folder.Dispose();
    }

    [GeneratedRegex(@"```\w+\r?\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Examples();

    [GeneratedRegex(@".*(_timeout|_size) .*")]
    private static partial Regex NginxLimits();

    private string[] ForNginx(string server, string? timeout, bool withLimitsOff)
    {
        string[] timeouts = ["client_body", "send", "grpc_read", "grpc_send", "proxy_read"];
        string[] folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        var settings = _folder.Write("nginx.conf", $$"""
            daemon off;
            master_process off;
            pid nginx.pid;
            events {}
            http {
                access_log off;
                {{string.Concat(folders.Select(name => $"{name}_temp_path {name};"))}}
                {{string.Concat(timeouts.Where(_ => timeout is not null).Select(name => $"{name}_timeout {timeout};"))}}
                {{(withLimitsOff ? server : NginxLimits().Replace(server, ""))}}
            }
            """);
        return ["-p", _folder.Path, "-e", "stderr", "-c", settings];
    }

    private string[] ForTraefik(string entry, string routes, string? timeout, bool withLimitsOff)
    {
        // By default it would ask its makers for news.
        const string Silent = "global:\n  checkNewVersion: false\n  sendAnonymousUsage: false\n";
        if (!withLimitsOff)
            entry = entry.Replace("readTimeout: 0", timeout is null ? "writeTimeout: 0" : $"readTimeout: {timeout}");
        _folder.Write("routes.yaml", routes);
        return [$"--configFile={_folder.Write("traefik.yaml", Silent + entry)}"];
    }

    private async Task<bool> ServesAsync(string caFile)
    {
        try
        {
            return (await Wire.HttpAsync(HttpMethod.Get, $"{Url}/healthz", null, caFile)).Text == "ok\n";
        }
        catch (HttpRequestException)
        {
            return false;
        }
    }
}
