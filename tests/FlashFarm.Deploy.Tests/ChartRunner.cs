using System.Net;
using System.Net.Http.Headers;
using System.Net.Sockets;
using System.Text;
using DotNet.Testcontainers.Builders;
using DotNet.Testcontainers.Configurations;
using DotNet.Testcontainers.Containers;
using FlashFarm.Testing;
using k8s;
using k8s.Models;

namespace FlashFarm.Deploy.Tests;

/// <summary>
/// Stands in for a cluster: starts each pod of a rendered chart as a container with that pod's command, variables, secrets
/// and security context, under the names of the Services that select it, and then runs its probes.
/// </summary>
internal sealed class ChartRunner(ContainerLab lab, IReadOnlyList<object> manifests, string folder, HttpClient http)
{
    private readonly List<(V1Container Spec, IContainer Container, string Address)> _pods = [];

    public async Task StartAsync()
    {
        var templates = manifests.OfType<V1Deployment>()
            .SelectMany(set => Enumerable.Repeat(set.Spec.Template, set.Spec.Replicas ?? 1))
            .Concat(manifests.OfType<V1StatefulSet>().Select(set => set.Spec.Template));

        // Devices first and Redis last, since a cluster promises no order.
        foreach (var template in templates.OrderBy(template => template.Spec.Containers[0].Name))
            await StartPodAsync(template);

        foreach (var (spec, container, address) in _pods)
        {
            foreach (var probe in new[] { spec.StartupProbe, spec.LivenessProbe, spec.ReadinessProbe }.OfType<V1Probe>())
                await Eventually.TrueAsync(() => PassesAsync(probe, spec, container, address), KubernetesYaml.Serialize(probe));
        }
    }

    /// <summary>The loopback port that leads where a port of the named Service does.</summary>
    public int PortOf(string service, int port)
    {
        var found = manifests.OfType<V1Service>().Single(candidate => candidate.Name() == service);
        var (spec, container, _) = _pods.First(pod => pod.Spec.Name == found.Spec.Selector["app.kubernetes.io/component"]);
        return container.GetMappedPublicPort(
            Number(spec, found.Spec.Ports.Single(candidate => candidate.Port == port).TargetPort));
    }

    public string Secret(string name, string key) =>
        Encoding.UTF8.GetString(manifests.OfType<V1Secret>().Single(secret => secret.Name() == name).Data[key]);

    private static int Number(V1Container spec, IntOrString name) =>
        spec.Ports.Single(port => port.Name == name.Value).ContainerPort;

    private async Task StartPodAsync(V1PodTemplateSpec template)
    {
        var (pod, spec) = (template.Spec, Assert.Single(template.Spec.Containers));
        var services = manifests
            .OfType<V1Service>()
            .Where(service => !service.Spec.Selector.Except(template.Metadata.Labels).Any());
        var podAddress = "";
        var container = await lab.StartAsync(spec.Image, services.Select(service => service.Name()), (builder, address) =>
        {
            podAddress = address;
            builder = spec.Ports.Aggregate(builder, (next, port) => next.WithPortBinding(port.ContainerPort, true));
            builder = spec.VolumeMounts.Aggregate(builder, (next, mount) => Mount(next, pod, mount));
            return builder
                .WithEnvironment(spec.Env.ToDictionary(variable => variable.Name, variable => ValueOf(variable, address)))
                .WithCreateParameterModifier(create =>
                {
                    (create.Entrypoint, create.Cmd) = (spec.Command, spec.Args);
                    create.User = $"{pod.SecurityContext.RunAsUser}:{pod.SecurityContext.RunAsGroup}";
                    create.HostConfig!.ReadonlyRootfs = spec.SecurityContext.ReadOnlyRootFilesystem == true;
                    create.HostConfig.CapDrop = spec.SecurityContext.Capabilities.Drop;
                });
        });
        _pods.Add((spec, container, podAddress));
    }

    private string ValueOf(V1EnvVar variable, string address) => variable.ValueFrom switch
    {
        null => variable.Value,
        { FieldRef.FieldPath: "status.podIP" } => address,
        { SecretKeyRef: { } key } => Secret(key.Name, key.Key),
        _ => throw new NotSupportedException($"{variable.Name} has a source that this runner does not know."),
    };

    private ContainerBuilder Mount(ContainerBuilder builder, V1PodSpec pod, V1VolumeMount mount)
    {
        if (pod.Volumes.SingleOrDefault(volume => volume.Name == mount.Name) is not { } secrets)
        {
            var claims = manifests.OfType<V1StatefulSet>().SelectMany(set => set.Spec.VolumeClaimTemplates);
            Assert.Contains(mount.Name, claims.Select(claim => claim.Name()));
            return builder.WithCreateParameterModifier(create =>
                create.Volumes = new Dictionary<string, Docker.DotNet.Models.EmptyStruct> { [mount.MountPath] = default });
        }

        var files = Directory.CreateDirectory(Path.Combine(folder, $"pod-{_pods.Count}-{mount.Name}")).FullName;
        foreach (var source in secrets.Projected.Sources)
        {
            foreach (var item in source.Secret.Items)
                File.WriteAllText(Path.Combine(files, item.Path), Secret(source.Secret.Name, item.Key));
        }
        return builder.WithBindMount(files, mount.MountPath, AccessMode.ReadOnly);
    }

    private async Task<bool> PassesAsync(V1Probe probe, V1Container spec, IContainer container, string address)
    {
        try
        {
            return probe switch
            {
                { HttpGet: { } get } => await GetAsync(get, container.GetMappedPublicPort(Number(spec, get.Port)), address),
                { Grpc: { } grpc } => await IsServingAsync(container.GetMappedPublicPort(grpc.Port)),
                { TcpSocket: { } tcp } => await ConnectAsync(container.GetMappedPublicPort(Number(spec, tcp.Port))),
                _ => (await container.ExecAsync(probe.Exec.Command)).ExitCode == 0,
            };
        }
        catch (Exception error) when (error is HttpRequestException or SocketException)
        {
            return false;
        }
    }

    private async Task<bool> GetAsync(V1HTTPGetAction get, int port, string podAddress)
    {
        using var request = new HttpRequestMessage(HttpMethod.Get, $"{get.Scheme}://127.0.0.1:{port}{get.Path}");
        request.Headers.Host = podAddress;
        using var response = await http.SendAsync(request);
        return response.IsSuccessStatusCode;
    }

    private async Task<bool> IsServingAsync(int port)
    {
        byte[] emptyMessage = [0, 0, 0, 0, 0], serving = [0, 0, 0, 0, 2, 0x08, 1];
        using var request = new HttpRequestMessage(HttpMethod.Post, $"http://127.0.0.1:{port}/grpc.health.v1.Health/Check")
        {
            Version = HttpVersion.Version20,
            VersionPolicy = HttpVersionPolicy.RequestVersionExact,
            Content = new ByteArrayContent(emptyMessage)
            {
                Headers = { ContentType = new MediaTypeHeaderValue("application/grpc") },
            },
        };
        using var response = await http.SendAsync(request);
        return (await response.Content.ReadAsByteArrayAsync()).SequenceEqual(serving);
    }

    private static async Task<bool> ConnectAsync(int port)
    {
        using var client = new TcpClient();
        await client.ConnectAsync(IPAddress.Loopback, port);
        return true;
    }
}
