using System.Diagnostics;
using System.Globalization;
using Xunit.Abstractions;

namespace FlashFarm.Tests;

/// <summary>
/// Tenants work on a farm while its parts are killed, paused and rolled back. <c>FLASHFARM_FARM_ROUNDS=100</c> runs the long
/// form, and <c>FLASHFARM_FARM_SEED</c> another seed. A seed fixes the faults and each tenant's dice, but not their timing.
/// </summary>
[Trait("Category", "Soak")]
public sealed class WholeFarmTests(ITestOutputHelper output) : IAsyncLifetime
{
    private const int StepsAroundFault = 12;

    private static readonly string[] Names = ["ann", "bob", "cyd"];
    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(4.5);

    // The farm's promises: it has stored all again after the first, and has heard of a chip's last write after the second.
    private static readonly TimeSpan Mending = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan Reporting = TimeSpan.FromSeconds(4);

    private readonly List<Tenant> _tenants = [];
    private readonly List<TestProcess> _devices = [];
    private readonly List<Fleet.Orchestrator> _orchestrators = [];
    private readonly Stopwatch _sinceGoingBack = new();
    private RedisServer? _redis;
    private Fleet? _fleet;

    // The short form has each once. Those of Redis come first, so that the time to mend passes during the others.
    private enum Fault
    {
        RollRedisBack,
        FlushRedis,
        KillRedis,
        PauseOrchestrator,
        PauseRedis,
        PauseDevice,
        KillOrchestrator,
        KillDevice,
    }

    public Task InitializeAsync() => Task.CompletedTask;

    [SkippableFact]
    public async Task Every_acknowledged_write_is_there_or_reported_lost_and_no_tenant_sees_another_s()
    {
        var faults = Enum.GetValues<Fault>();
        var (seed, rounds) = (Setting("SEED", 1), Setting("ROUNDS", faults.Length));
        var random = new Random(seed);
        await StartAsync(random);

        foreach (var fault in faults.Concat(random.GetItems(faults, rounds)).Take(rounds))
        {
            output.WriteLine($"{DateTime.UtcNow:HH:mm:ss} seed {seed}: {fault}");
            if (random.Next(2) == 0)
                await _redis!.CommandAsync("save");
            await RoundAsync(fault, victim: random.Next(2));
        }

        // Then only what Redis has is left.
        await UntilAsync(Mending);
        await Task.WhenAll(_devices.Concat(_orchestrators.Select(one => one.Process)).Select(process => process.KillAsync()));
        await ReplaceOrchestratorAsync(0);
        await ReplaceOrchestratorAsync(1);
        await ReplaceDeviceAsync(0);
        await Task.WhenAll(_tenants.Select(tenant => tenant.CheckAsync()));

        var counts = _tenants.SelectMany(tenant => tenant.Counts).GroupBy(count => count.Key, count => count.Value)
            .ToDictionary(kind => kind.Key, kind => kind.Sum());
        output.WriteLine(string.Join(", ", counts.Select(count => $"{count.Key}: {count.Value}").Order()));
        Assert.All(["create", "lease", "write", "save", "delete"], kind => Assert.Contains(kind, counts.Keys));
    }

    public async Task DisposeAsync()
    {
        await Task.WhenAll(_tenants.Select(tenant => tenant.DisposeAsync().AsTask()));
        await using var redis = _redis;
        await using var fleet = _fleet;
    }

    private static int Setting(string name, int absent) =>
        Environment.GetEnvironmentVariable($"FLASHFARM_FARM_{name}") is { } text
            ? int.Parse(text, CultureInfo.InvariantCulture)
            : absent;

    private static string SecretOf(string name) => $"the-secret-of-{name}";

    private static async Task PauseAsync(TestProcess process)
    {
        await process.SignalAsync("STOP");
        await Task.Delay(Pause);
        await process.SignalAsync("CONT");
    }

    private async Task StartAsync(Random random)
    {
        _redis = await RedisServer.StartForgetfulAsync();
        var tokens = string.Join(',', Names.Select(name => $"{name}:user:{SecretOf(name)}"));
        _fleet = await Fleet.StartOnAsync(_redis.Address, devices: 0, chipsEach: 32, tokens);
        _orchestrators.AddRange(_fleet.First, await _fleet.AddOrchestratorAsync(RedisServer.FreePort()));
        foreach (var orchestrator in _orchestrators)
            _devices.Add(await _fleet.AddDeviceAsync(orchestrator));
        await _redis.CommandAsync("save");
        foreach (var name in Names)
        {
            // One way in drives chips directly, and the other through the gateway.
            var clients = _orchestrators.Select((orchestrator, index) => FarmClient.Connect(
                orchestrator.Url, new() { Token = SecretOf(name), Direct = index == 0, LeaseTtl = TimeSpan.FromMinutes(10) }));
            _tenants.Add(new(name, random.Next(), [.. clients]));
        }
    }

    private async Task RoundAsync(Fault fault, int victim)
    {
        Task WorkAsync(Task until) => Task.WhenAll(_tenants.Select(async tenant =>
        {
            for (var steps = 0; steps < StepsAroundFault || (!until.IsCompleted && steps < 10 * StepsAroundFault); steps++)
                await tenant.StepAsync();
        }));

        await WorkAsync(Task.CompletedTask);
        if (fault == Fault.KillDevice)
            await UntilAsync(Reporting);
        var isUnmended = _sinceGoingBack.IsRunning && _sinceGoingBack.Elapsed < Mending;
        var striking = StrikeAsync(fault, victim);
        await Task.WhenAll(striking, WorkAsync(striking));

        if (fault is Fault.RollRedisBack or Fault.FlushRedis or Fault.KillRedis)
        {
            _sinceGoingBack.Restart();
            _tenants.ForEach(tenant => tenant.ExcuseSnapshots());
        }

        if (fault == Fault.KillDevice && isUnmended)
            _tenants.ForEach(tenant => tenant.ExcuseChips());
        await Task.WhenAll(_tenants.Select(tenant => tenant.CheckAsync()));
    }

    private Task StrikeAsync(Fault fault, int victim) => fault switch
    {
        Fault.RollRedisBack => _redis!.GoBackAsync(),
        Fault.FlushRedis => _redis!.CommandAsync("flushall"),
        Fault.KillRedis => _redis!.StartAgainAsync(),
        Fault.PauseOrchestrator => PauseAsync(_orchestrators[victim].Process),
        Fault.PauseRedis => PauseAsync(_redis!.Process),
        Fault.PauseDevice => PauseAsync(_devices[victim]),
        Fault.KillOrchestrator => ReplaceOrchestratorAsync(victim),
        _ => ReplaceDeviceAsync(victim),
    };

    /// <summary>Waits until Redis went back at least so long ago.</summary>
    private Task UntilAsync(TimeSpan time) =>
        _sinceGoingBack.IsRunning && time - _sinceGoingBack.Elapsed is { Ticks: > 0 } left
            ? Task.Delay(left)
            : Task.CompletedTask;

    private async Task ReplaceOrchestratorAsync(int which)
    {
        await _orchestrators[which].Process.KillAsync();
        _orchestrators[which] = await _fleet!.AddOrchestratorAsync(new Uri(_orchestrators[which].Url).Port);
    }

    private async Task ReplaceDeviceAsync(int which)
    {
        await _devices[which].KillAsync();
        _devices[which] = await _fleet!.AddDeviceAsync(_orchestrators[which]);
    }
}
