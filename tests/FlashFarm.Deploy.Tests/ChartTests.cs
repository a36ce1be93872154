using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using FlashFarm.Testing;
using k8s;
using k8s.Models;
using Xunit.Abstractions;

namespace FlashFarm.Deploy.Tests;

public sealed class ChartTests(ITestOutputHelper output) : IDisposable
{
    private const string Service = "lab-flashfarm";

    private readonly TempFolder _folder = new();

    [SkippableFact]
    public async Task The_default_chart_starts_a_working_farm()
    {
        await using var lab = await ContainerLab.CreateAsync(output);
        using var http = new HttpClient();
        var cluster = new ChartRunner(lab, await RenderAsync("device.replicas=2"), _folder.Path, http);
        await cluster.StartAsync();

        await Client.ExpectWorkingFarmAsync(
            $"http://127.0.0.1:{cluster.PortOf(Service, 7400)}", cluster.Secret($"{Service}-auth", "token-admin"));

        using var byServiceName = new HttpRequestMessage(HttpMethod.Get, $"http://127.0.0.1:{cluster.PortOf(Service, 7401)}/");
        byServiceName.Headers.Host = $"{Service}.default.svc:7401";
        using var response = await http.SendAsync(byServiceName);
        Assert.True(response.IsSuccessStatusCode, response.ToString());
    }

    [SkippableFact]
    public async Task Tls_an_external_redis_and_the_users_own_secrets_start_a_working_farm()
    {
        await using var lab = await ContainerLab.CreateAsync(output);
        var manifests = await RenderAsync(
            "tls.existingSecret=my-tls,redis.existingSecret=my-redis,auth.existingSecret=my-auth,"
            + "device.replicas=1,device.chipsPerProcess=2,orchestrator.replicas=1");
        Assert.DoesNotContain(manifests, manifest => manifest is V1Secret or V1StatefulSet);

        var token = Guid.NewGuid().ToString("N");
        var (ca, certificate, key) = IssueCertificate();
        manifests.Add(Secret("my-tls", ("ca.crt", ca), ("tls.crt", certificate), ("tls.key", key)));
        manifests.Add(Secret("my-redis", ("address", "redis://elsewhere:6379\n")));
        manifests.Add(Secret("my-auth", ("tokens", $"ci:user:{token}\n"), ("join-secret", $"{Guid.NewGuid():N}\n")));
        await lab.StartRedisAsync("elsewhere");

        // As the kubelet does, probes take whatever certificate they are shown.
        using var http = new HttpClient(new HttpClientHandler
        {
            ServerCertificateCustomValidationCallback = HttpClientHandler.DangerousAcceptAnyServerCertificateValidator,
        });
        var cluster = new ChartRunner(lab, manifests, _folder.Path, http);
        await cluster.StartAsync();

        await Client.ExpectWorkingFarmAsync(
            $"https://localhost:{cluster.PortOf(Service, 7400)}", token, _folder.Write("ca.pem", ca));
    }

    [SkippableTheory]
    [InlineData("device.autoscaling.targetUsePercent=75", "1", 0.75)]
    [InlineData("device.autoscaling.targetUsePercent=90,device.chipsPerProcess=4096", "4096", 3686.4)]
    [InlineData("device.chipsPerProcess=null", "1", 0.8)]
    public async Task The_autoscaler_counts_the_chips_of_a_pod_and_never_scales_down_unasked(
        string values, string chipsPerPod, double demandPerPod)
    {
        var manifests = await RenderAsync($"device.autoscaling.enabled=true,{values}");
        var autoscaler = Assert.Single(manifests.OfType<V2HorizontalPodAutoscaler>()).Spec;
        var devices = manifests.OfType<V1Deployment>().Single(set => set.Name() == autoscaler.ScaleTargetRef.Name).Spec;

        Assert.Null(devices.Replicas);
        Assert.Equal(
            chipsPerPod, devices.Template.Spec.Containers[0].Env.Single(set => set.Name == "FLASHFARM_CHIPS_PER_PROCESS").Value);
        Assert.Equal((decimal)demandPerPod, Assert.Single(autoscaler.Metrics).External.Target.AverageValue.ToDecimal());
        Assert.Equal("Disabled", autoscaler.Behavior.ScaleDown.SelectPolicy);
    }

    [SkippableTheory]
    [InlineData(true, 37)]
    [InlineData(false, 8)]
    public async Task An_upgrade_keeps_the_secrets_and_with_autoscaling_the_running_pods(bool autoscaling, int pods)
    {
        await using var cluster = await ApiServer.StartAsync(new()
        {
            [$"/apis/apps/v1/namespaces/default/deployments/{Service}-device"] = new V1Deployment
            {
                Spec = new() { Replicas = 37 },
            }.Initialize(),
            [$"/api/v1/namespaces/default/secrets/{Service}-auth"] =
                Secret($"{Service}-auth", ("token-admin", "kept")).Initialize(),
        });
        var manifests = await RenderAsync(
            $"device.autoscaling.enabled={autoscaling}",
            ["--is-upgrade", "--dry-run=server", "--disable-openapi-validation", "--kubeconfig", cluster.WriteConfig(_folder)]);

        Assert.Equal(pods, manifests.OfType<V1Deployment>().Single(set => set.Name() == $"{Service}-device").Spec.Replicas);
        Assert.Equal("kept"u8, manifests.OfType<V1Secret>().Single(set => set.Name() == $"{Service}-auth").Data["token-admin"]);
    }

    [SkippableFact]
    public async Task Clients_may_reach_the_farm_but_not_redis_and_devices_are_given_no_tokens()
    {
        var manifests = await RenderAsync("networkPolicy.clients[0].namespaceSelector.matchLabels.team=firmware");
        var open = manifests.OfType<V1NetworkPolicy>().Select(policy => Assert.Single(policy.Spec.Ingress))
            .Where(rule => rule.FromProperty.Any(peer => peer.NamespaceSelector is not null));
        Assert.Equal(["7400", "7401", "7402"], open.SelectMany(rule => rule.Ports).Select(port => port.Port.Value).Order());

        var device = manifests.OfType<V1Deployment>().Single(set => set.Name() == $"{Service}-device").Spec.Template.Spec;
        Assert.Equal(
            ["address", "join-secret"],
            Assert.Single(device.Volumes).Projected.Sources.SelectMany(source => source.Secret.Items).Select(item => item.Key));
    }

    [SkippableTheory]
    [InlineData("device.replica=3", "replica")]
    [InlineData("auth.tokens[0].name=ci,auth.tokens[0].role=root", "role")]
    [InlineData("auth.tokens[0].name=a:b,auth.tokens[0].role=user", "name")]
    [InlineData("auth.tokens[0].name=ci,auth.tokens[0].role=user,auth.tokens[1].name=ci,auth.tokens[1].role=admin", "two tokens")]
    [InlineData("device.autoscaling.enabled=true,device.autoscaling.maxReplicas=2", "must not exceed")]
    [InlineData("device.autoscaling.enabled=true,device.autoscaling.targetUsePercent=91", "a full farm would not grow")]
    [InlineData("device.chipsPerProcess=0", "chipsPerProcess")]
    [InlineData("extraEnv[0].name=FLASHFARM_CHIPS_PER_PROCESS,extraEnv[0].value=4", "Set device.chipsPerProcess")]
    public async Task Bad_values_are_refused_by_name(string values, string explanation)
    {
        var result = await TemplateAsync(values);
        Assert.NotEqual(0, result.ExitCode);
        Assert.Contains(explanation, result.Error);
    }

    public void Dispose() => _folder.Dispose();

    private static Task<ProcessResult> TemplateAsync(string values, params string[] options)
    {
        var helm = Tools.Find("helm");
        Prerequisite.Need(helm is not null, "helm is not installed.");
        return TestProcess.RunAsync(
            helm!, ["template", "lab", Repository.PathOf("deploy/helm"), "--namespace", "default", "--set", values, .. options]);
    }

    /// <summary>Strict reading refuses any field that the Kubernetes API lacks.</summary>
    private static async Task<List<object>> RenderAsync(string values, params string[] options) =>
        KubernetesYaml.LoadAllFromString((await TemplateAsync(values, options)).Succeeded().Output, strict: true);

    private static V1Secret Secret(string name, params (string Key, string Value)[] entries) => new()
    {
        Metadata = new() { Name = name },
        Data = entries.ToDictionary(entry => entry.Key, entry => Encoding.UTF8.GetBytes(entry.Value)),
    };

    private static (string Ca, string Certificate, string Key) IssueCertificate()
    {
        var (from, to) = (DateTimeOffset.UtcNow.AddHours(-1), DateTimeOffset.UtcNow.AddDays(1));
        using ECDsa caKey = ECDsa.Create(ECCurve.NamedCurves.nistP256), key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var caRequest = new CertificateRequest("CN=Lab CA", caKey, HashAlgorithmName.SHA256);
        caRequest.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        using var ca = caRequest.CreateSelfSigned(from, to);

        var names = new SubjectAlternativeNameBuilder();
        names.AddDnsName(Service);
        names.AddDnsName("localhost");
        var request = new CertificateRequest($"CN={Service}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(names.Build());
        using var certificate = request.Create(ca, from, to, serialNumber: [1]);
        return (ca.ExportCertificatePem(), certificate.ExportCertificatePem(), key.ExportPkcs8PrivateKeyPem());
    }
}
