using DotNet.Testcontainers.Builders;
using FlashFarm.Testing;
using Xunit.Abstractions;

namespace FlashFarm.Deploy.Tests;

public sealed class ImageTests(ITestOutputHelper output)
{
    [SkippableFact]
    public async Task Redis_the_orchestrator_and_two_devices_run_the_basic_scripts()
    {
        await using var lab = await ContainerLab.CreateAsync(output);
        var token = Guid.NewGuid().ToString("N");
        var shared = new Dictionary<string, string>
        {
            ["FLASHFARM_REDIS"] = "redis:6379",
            ["FLASHFARM_JOIN_SECRET"] = Guid.NewGuid().ToString("N"),
        };
        var ready = Wait.ForUnixContainer().UntilMessageIsLogged("ready http");

        await lab.StartRedisAsync("redis");
        var orchestrator = await lab.StartAsync(ContainerLab.OrchestratorImage, ["orchestrator"], (builder, _) => builder
            .WithEnvironment(shared)
            .WithEnvironment("FLASHFARM_TOKENS", $"ci:user:{token}")
            .WithPortBinding(7400, assignRandomHostPort: true)
            .WithPortBinding(7401, assignRandomHostPort: true)
            .WithWaitStrategy(ready));

        // The manual's autoscaling rule is made of these, and needs them most when no device has joined.
        using var http = new HttpClient();
        var metrics = await http.GetStringAsync($"http://127.0.0.1:{orchestrator.GetMappedPublicPort(7401)}/metrics");
        Assert.Contains("\nflashfarm_chips{", metrics);
        Assert.Contains("\nflashfarm_requests_waiting{", metrics);

        for (var device = 0; device < 2; device++)
        {
            await lab.StartAsync(ContainerLab.DeviceImage, [], (builder, _) => builder
                .WithEnvironment(shared)
                .WithEnvironment("FLASHFARM_URL", "http://orchestrator:7400")
                .WithWaitStrategy(ready));
        }

        var url = $"http://127.0.0.1:{orchestrator.GetMappedPublicPort(7400)}";
        await using var farm = FarmClient.Connect(url, new() { Token = token });
        Assert.Equal(2, (await farm.GetStatusAsync()).Instances);
        await Client.ExpectWorkingFarmAsync(url, token);
    }

    [SkippableTheory]
    [InlineData(ContainerLab.OrchestratorImage)]
    [InlineData(ContainerLab.DeviceImage)]
    public async Task An_image_is_not_root_and_will_not_serve_without_secrets(string image)
    {
        await using var lab = await ContainerLab.CreateAsync(output);
        Assert.Matches("^[1-9][0-9]*:[1-9][0-9]*$", await ContainerLab.UserOfAsync(image));

        var container = await lab.StartAsync(image, [], (builder, _) => builder.WithEnvironment("FLASHFARM_REDIS", "redis:6379"));
        Assert.Equal(2, await container.GetExitCodeAsync().WaitAsync(Eventually.Patience));
        Assert.Contains("FLASHFARM_", (await container.GetLogsAsync()).Stderr);
    }
}
