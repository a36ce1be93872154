using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace FlashDevice.Service;

/// <summary>The process's settings, checked once, and its identity.</summary>
internal sealed class DeviceOptions
{
    public DeviceOptions(Settings settings)
    {
        Farm = Connections.ParseUrl(settings.Text("URL") ?? Connections.DefaultFarmUrl);
        CaFile = settings.Text("CA_CERT");
        JoinSecret = JoinSecret.Read(settings);
        Bind = settings.Bind();
        Port = settings.Port("GRPC_PORT", 0);
        AdvertiseHost = settings.Text("ADVERTISE_HOST") ?? "";
        Instances = settings.Number("CHIPS_PER_PROCESS", 1, 1, Settings.MaxChipsPerProcess);
        WarmUp = settings.Choice("WARM_UP", "while-free", "first", "off");
        IsChild = settings.Text("EXIT_WITH_STDIN") is not null;
        Id = (IsChild ? settings.Text("CHILD_ID") : null) ?? Ids.New();
        Folder = IsChild ? settings.Text("CHILD_DATA") : null;
        Sync = settings.Text("CHILD_SYNC") is not null;
        Certificate = Farm.Scheme == Uri.UriSchemeHttps ? MakeCertificate() : null;

        if (!IPAddress.IsLoopback(Bind) && !JoinSecret.IsSet)
        {
            throw Settings.Bad(
                "JOIN_SECRET", $"is not set, so the instance will not listen on {Bind}. Set it, or stay on loopback.");
        }
    }

    public string Id { get; }

    /// <summary>How many instances it carries.</summary>
    public int Instances { get; }

    /// <summary>The folder of its parent's embedded store, if that is the farm's store.</summary>
    public string? Folder { get; }

    public bool Sync { get; }

    public string WarmUp { get; }

    public Uri Farm { get; }

    public string? CaFile { get; }

    public JoinSecret JoinSecret { get; }

    public IPAddress Bind { get; }

    public int Port { get; }

    public string AdvertiseHost { get; }

    /// <summary>Whether <c>flashfarm up</c> started it.</summary>
    public bool IsChild { get; }

    public X509Certificate2? Certificate { get; }

    /// <summary>
    /// Callers learn this very certificate from the orchestrator, so it needs no CA, and no key is ever handed out.
    /// </summary>
    private static X509Certificate2 MakeCertificate()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest("CN=flashfarm-instance", key, HashAlgorithmName.SHA256);
        var names = new SubjectAlternativeNameBuilder();
        names.AddDnsName("flashfarm-instance");
        request.CertificateExtensions.Add(names.Build());
        using var certificate = request.CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddYears(10));
        return Server.ForTls(certificate);
    }
}
