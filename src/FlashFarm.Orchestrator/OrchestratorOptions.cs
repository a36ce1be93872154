using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace FlashFarm.Orchestrator;

/// <summary>The orchestrator's settings, checked once.</summary>
internal sealed class OrchestratorOptions
{
    public OrchestratorOptions(Settings settings)
    {
        Bind = settings.Bind();
        GrpcPort = settings.Port("GRPC_PORT", 7400);
        HttpPort = settings.Port("HTTP_PORT", 7401);
        Tokens = Tokens.Read(settings);
        JoinSecret = JoinSecret.Read(settings);
        Tls = ReadTls(settings.Text("TLS_CERT"), settings.Text("TLS_KEY"));
        AllowedHosts = settings.Text("ALLOWED_HOSTS")?.Split([',', ' '], StringSplitOptions.RemoveEmptyEntries) ?? [];
        MaxChipsPerToken = settings.Number("MAX_CHIPS_PER_TOKEN", 256, 1, 1_000_000);
        InstanceTimeout = TimeSpan.FromSeconds(settings.Number("INSTANCE_TIMEOUT", 30, 2, 3600));
        (PingInterval, Time) = (settings.PingInterval(), settings.Time);

        if (!IPAddress.IsLoopback(Bind) && Tokens.IsOpen)
        {
            throw Settings.Bad(
                "TOKENS", $"is not set, so the farm will not listen on {Bind}. Set it to name:role:secret, or stay on loopback.");
        }

        if (!Tokens.IsOpen && !JoinSecret.IsSet)
            throw Settings.Bad("JOIN_SECRET", $"is not set, and a farm with tokens needs one. {Secrets.Rule}");
        if (GrpcPort == HttpPort && GrpcPort != 0)
            throw new InvalidInputException($"The gRPC and HTTP ports are both {GrpcPort}. Give each its own.");
    }

    public IPAddress Bind { get; }

    public int GrpcPort { get; }

    public int HttpPort { get; }

    public Tokens Tokens { get; }

    public JoinSecret JoinSecret { get; }

    public HttpsConnectionAdapterOptions? Tls { get; }

    public string[] AllowedHosts { get; }

    public int MaxChipsPerToken { get; }

    public TimeSpan InstanceTimeout { get; }

    public TimeSpan PingInterval { get; }

    /// <summary>The clock of leases and time-outs.</summary>
    public TimeProvider Time { get; }

    private static HttpsConnectionAdapterOptions? ReadTls(string? certificateFile, string? keyFile)
    {
        if (certificateFile is null && keyFile is null)
            return null;
        if (certificateFile is null || keyFile is null)
            throw Settings.Bad("TLS_CERT", $"and {Settings.Prefix}TLS_KEY go together. Set both, or neither.");

        var chain = Connections.ReadCertificates(certificateFile);
        try
        {
            using var certificate = X509Certificate2.CreateFromPem(File.ReadAllText(certificateFile), File.ReadAllText(keyFile));
            return new() { ServerCertificate = Server.ForTls(certificate), ServerCertificateChain = chain };
        }
        catch (Exception error)
            when (error is IOException or UnauthorizedAccessException or CryptographicException or ArgumentException)
        {
            throw Settings.Bad("TLS_KEY", $"must be the certificate's key, as unencrypted PEM: {error.Message}");
        }
    }
}
