using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Grpc.Net.Client;

namespace FlashFarm.Protocol;

/// <summary>HTTP/2 connections to a farm's processes, and whom they trust.</summary>
internal static class Connections
{
    public const string DefaultFarmUrl = "http://localhost:7400";

    /// <summary>To an orchestrator, trusting the CA in a PEM file, or else the system's.</summary>
    public static SocketsHttpHandler ToFarm(Uri farm, string? caFile)
    {
        var handler = Create();
        handler.UseProxy = MayUseProxy(farm);
        if (caFile is not null)
        {
            handler.SslOptions.CertificateChainPolicy = new X509ChainPolicy
            {
                TrustMode = X509ChainTrustMode.CustomRootTrust,
                RevocationMode = X509RevocationMode.NoCheck,
            };
            handler.SslOptions.CertificateChainPolicy.CustomTrustStore.AddRange(ReadCertificates(caFile));
        }

        return handler;
    }

    /// <summary>Why a farm could not be reached, if that is because of the proxy that the environment names.</summary>
    public static string? ProxyTrouble(Uri farm, Exception? failure)
    {
        if (failure is not HttpRequestException
            {
                HttpRequestError:
                HttpRequestError.ConnectionError or HttpRequestError.NameResolutionError or HttpRequestError.ProxyTunnelError,
            }
            && failure?.InnerException is not TimeoutException)
        {
            return null;
        }

        var proxies = HttpClient.DefaultProxy;
        if (!MayUseProxy(farm) || proxies.IsBypassed(farm) || proxies.GetProxy(farm) is not { } proxy)
            return null;

        // The library's words for a refused tunnel hold the proxy's whole address, which may have a password.
        var reason = failure is HttpRequestException { StatusCode: { } status }
            ? $"it answered with HTTP status {(int)status}"
            : failure.GetBaseException().Message.Replace($"{proxy}", proxy.Authority, StringComparison.Ordinal).TrimEnd('.');
        return $"The proxy {proxy.Authority} gives no connection to {farm.Authority} ({reason}). "
            + $"Check HTTPS_PROXY, or add {farm.Host} to NO_PROXY.";
    }

    /// <summary>To an instance, trusting only the certificate that it joined with.</summary>
    public static SocketsHttpHandler ToInstance(string certificatePem)
    {
        var handler = Create();
        handler.UseProxy = false;
        if (certificatePem.Length > 0)
        {
            using var certificate = X509Certificate2.CreateFromPem(certificatePem);
            var expected = certificate.RawData;
            handler.SslOptions = new SslClientAuthenticationOptions
            {
                RemoteCertificateValidationCallback = (_, offered, _, _) =>
                    offered is not null && offered.GetRawCertData().AsSpan().SequenceEqual(expected),
            };
        }

        return handler;
    }

    /// <summary>Makes open calls fail when the other side stops answering, as a frozen process or a dead host does.</summary>
    public static SocketsHttpHandler WithPings(this SocketsHttpHandler handler)
    {
        handler.KeepAlivePingDelay = TimeSpan.FromSeconds(15);
        handler.KeepAlivePingTimeout = TimeSpan.FromSeconds(20);
        handler.KeepAlivePingPolicy = HttpKeepAlivePingPolicy.WithActiveRequests;
        return handler;
    }

    /// <summary>
    /// A channel that owns the handler. Given an HttpClient, it connects on demand and never backs off for minutes.
    /// </summary>
    public static GrpcChannel Channel(this HttpMessageHandler handler, Uri url) => GrpcChannel.ForAddress(url, new()
    {
        HttpClient = new HttpClient(handler) { Timeout = Timeout.InfiniteTimeSpan },
        DisposeHttpClient = true,
        MaxReceiveMessageSize = 64 << 20,
    });

    /// <summary>Reads a farm's address; <c>host:port</c> means <c>http://host:port</c>.</summary>
    public static Uri ParseUrl(string url)
    {
        url = url.Trim();
        return Uri.TryCreate(url.Contains("://", StringComparison.Ordinal) ? url : $"http://{url}", UriKind.Absolute, out var uri)
            && uri is { Scheme: "http" or "https", UserInfo: "", PathAndQuery: "/" }
            ? uri
            : throw new InvalidInputException("The farm's address is not valid. Write it like http://localhost:7400.");
    }

    public static X509Certificate2Collection ReadCertificates(string pemFile)
    {
        try
        {
            X509Certificate2Collection certificates = [];
            certificates.ImportFromPem(File.ReadAllText(pemFile));
            return certificates.Count > 0 ? certificates : throw new CryptographicException("It holds no PEM certificate.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or CryptographicException)
        {
            throw new InvalidInputException($"Cannot read the certificate file {pemFile}: {error.Message}");
        }
    }

    private static bool MayUseProxy(Uri farm) => farm.Scheme == Uri.UriSchemeHttps && !farm.IsLoopback;

    private static SocketsHttpHandler Create() => new()
    {
        // A server limits the streams on a connection, and further calls would queue unseen.
        EnableMultipleHttp2Connections = true,
        ConnectTimeout = TimeSpan.FromSeconds(15),
        AllowAutoRedirect = false,
        UseCookies = false,
        InitialHttp2StreamWindowSize = 1 << 20,
    };
}
