using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace FlashFarm.Tests;

/// <summary>A private CA, a certificate for 127.0.0.1 and four tokens, as files and variables.</summary>
internal sealed class Credentials : IDisposable
{
    public const string Admin = "root-secret-0123456789";
    public const string Alice = "alice-secret-0123456789";
    public const string Bob = "bob:secret-0123456789";
    public const string Viewer = "viewer-secret-0123456789";
    public const string Join = "join-secret-0123456789";

    private readonly TempFolder _folder = new();

    public Credentials()
    {
        using ECDsa caKey = ECDsa.Create(ECCurve.NamedCurves.nistP256), key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var (from, until) = (DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        var caRequest = new CertificateRequest("CN=Lab CA", caKey, HashAlgorithmName.SHA256);
        caRequest.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        using var ca = caRequest.CreateSelfSigned(from, until);

        var request = new CertificateRequest("CN=farm", key, HashAlgorithmName.SHA256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddIpAddress(IPAddress.Loopback);
        request.CertificateExtensions.Add(names.Build());
        using var certificate = request.Create(ca, from, until, [1]);

        CaFile = _folder.Write("ca.pem", ca.ExportCertificatePem());
        Environment = new()
        {
            ["FLASHFARM_TOKENS_FILE"] = _folder.Write(
                "tokens", $"root:admin:{Admin}\nalice:user:{Alice}\nbob:user:{Bob}\neve:viewer:{Viewer}\n"),
            ["FLASHFARM_JOIN_SECRET"] = Join,
            ["FLASHFARM_TLS_CERT"] = _folder.Write("cert.pem", certificate.ExportCertificatePem()),
            ["FLASHFARM_TLS_KEY"] = _folder.Write("key.pem", key.ExportPkcs8PrivateKeyPem()),
            ["FLASHFARM_CA_CERT"] = CaFile,
            ["FLASHFARM_MAX_CHIPS_PER_TOKEN"] = "1",
            ["FLASHFARM_ALLOWED_HOSTS"] = "farm.lab.example",
            ["FLASHFARM_LOG_LEVEL"] = "debug",
        };
    }

    public static string[] Secrets => [Admin, Alice, Bob, Viewer, Join];

    public string CaFile { get; }

    public Dictionary<string, string?> Environment { get; }

    public FarmOptions As(string? token, bool direct = true) =>
        new()
        {
            Token = token,
            CaCertificateFile = CaFile,
            Direct = direct,
        };

    public void Dispose() => _folder.Dispose();
}

/// <summary><c>flashfarm up</c> with tokens and TLS.</summary>
public sealed class SecureFarm : IAsyncLifetime, IDisposable
{
    public FarmProcess Process { get; private set; } = null!;

    internal Credentials Credentials { get; } = new();

    public async Task InitializeAsync() => Process = await FarmProcess.StartAsync(environment: Credentials.Environment);

    public async Task DisposeAsync() => await Process.DisposeAsync();

    public void Dispose() => Credentials.Dispose();

    public FarmClient As(string? token) => Process.Connect(Credentials.As(token));
}
