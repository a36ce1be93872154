using Docker.DotNet.Models;
using DotNet.Testcontainers.Builders;
using DotNet.Testcontainers.Configurations;
using DotNet.Testcontainers.Containers;
using DotNet.Testcontainers.Images;
using DotNet.Testcontainers.Networks;
using FlashFarm.Testing;
using Xunit.Abstractions;

namespace FlashFarm.Deploy.Tests;

/// <summary>A private network and the containers on it. Their logs go to the test's output when it ends.</summary>
internal sealed class ContainerLab(INetwork network, string subnet, ITestOutputHelper output) : IAsyncDisposable
{
    public const string OrchestratorImage = "localhost/flashfarm/orchestrator:0.2.0";
    public const string DeviceImage = "localhost/flashfarm/device:0.2.0";
    private const string RedisImage = "docker.io/library/redis:7";

    private readonly List<IContainer> _containers = [];
    private int _lastHost = 1;

    public static async Task<ContainerLab> CreateAsync(ITestOutputHelper output)
    {
        // A plain `dotnet test` must not start containers on whatever engine the machine happens to have.
        Prerequisite.Need(
            Environment.GetEnvironmentVariable("DOCKER_HOST") is { Length: > 0 },
            "No container engine is named; set DOCKER_HOST, or run .ci/checks/80-containers.");
        var endpoint = TestcontainersSettings.OS.DockerEndpointAuthConfig;
        Prerequisite.Need(endpoint is not null, "The container engine in DOCKER_HOST does not answer.");
        using var engine = endpoint!.GetDockerClientBuilder().Build();
        var images = await engine.Images.ListImagesAsync(new ImagesListParameters());
        foreach (var image in new[] { OrchestratorImage, DeviceImage })
        {
            Prerequisite.Need(
                images.Any(found => found.RepoTags?.Contains(image) == true),
                $"{image} is not built; see deploy/docker/Dockerfile.");
        }

        // A container can be told its own address only on a network whose range we choose.
        var subnet = $"10.213.{Random.Shared.Next(256)}";
        var network = new NetworkBuilder()
            .WithCreateParameterModifier(create =>
                create.IPAM = new IPAM { Config = [new IPAMConfig { Subnet = $"{subnet}.0/24" }] })
            .Build();
        await network.CreateAsync();
        return new(network, subnet, output);
    }

    public static async Task<string?> UserOfAsync(string image)
    {
        using var engine = TestcontainersSettings.OS.DockerEndpointAuthConfig.GetDockerClientBuilder().Build();
        return (await engine.Images.InspectImageAsync(image)).Config?.User;
    }

    public Task StartRedisAsync(string name) => StartAsync(RedisImage, [name], (builder, _) => builder
        .WithCommand("redis-server", "--protected-mode", "no", "--dir", "/data")
        .WithWaitStrategy(Wait.ForUnixContainer().UntilMessageIsLogged("Ready to accept connections")));

    /// <summary>Starts a container, whose ports are published on loopback.</summary>
    /// <param name="image">The image.</param>
    /// <param name="names">Its host names on the network.</param>
    /// <param name="configure">Adds the rest, given the address that the container will have.</param>
    public async Task<IContainer> StartAsync(
        string image, IEnumerable<string> names, Func<ContainerBuilder, string, ContainerBuilder> configure)
    {
        var address = $"{subnet}.{++_lastHost}";
        var builder = new ContainerBuilder(image)
            .WithImagePullPolicy(image == RedisImage ? PullPolicy.Missing : PullPolicy.Never)
            .WithNetwork(network)
            .WithNetworkAliases(names)
            .WithCreateParameterModifier(create =>
            {
                create.NetworkingConfig!.EndpointsConfig[network.Name].IPAMConfig = new EndpointIPAMConfig
                {
                    IPv4Address = address,
                };
                foreach (var binding in create.HostConfig!.PortBindings?.Values.SelectMany(bindings => bindings) ?? [])
                    binding.HostIP = "127.0.0.1";
            });
        var container = configure(builder, address).Build();
        _containers.Add(container);

        using var timeout = new CancellationTokenSource(Eventually.Patience);
        await container.StartAsync(timeout.Token);
        return container;
    }

    public async ValueTask DisposeAsync()
    {
        foreach (var container in _containers)
        {
            if (container.State != TestcontainersStates.Undefined)
            {
                var (standardOutput, standardError) = await container.GetLogsAsync(timestampsEnabled: false);
                output.WriteLine($"{container.Image.FullName}:\n{standardOutput}{standardError}");
            }
            await container.DisposeAsync();
        }
        await network.DisposeAsync();
    }
}
