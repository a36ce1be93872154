using FlashFarm.Platform;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// Decides that a device process is gone, which cuts the power of all its chips. That this orchestrator cannot reach one
/// proves nothing while another hears from it, or while this one is itself held up.
/// </summary>
internal sealed class Evictions(
    OrchestratorOptions options,
    Store store,
    Farm farm,
    Links links,
    Reports reports,
    Stalls stalls,
    DeviceConnections connections,
    ILogger<Evictions> logger)
{
    private static readonly TimeSpan ProbePatience = TimeSpan.FromSeconds(3);

    private bool _expectingDepartures;

    /// <summary>Tells a slow device from a frozen one, where this process has started them and can see.</summary>
    public Func<DeviceEntry, bool> IsRunning { get; set; } = _ => false;

    /// <summary>Whether its process was on this machine and is over.</summary>
    public static bool HasEndedHere(DeviceEntry device) =>
        device.Host == Environment.MachineName && OwnProcess.HasEnded(device.Pid, device.Joined);

    /// <summary>The whole farm is stopping, so a device that leaves is no news. The next start tidies up.</summary>
    public void ExpectDepartures() => _expectingDepartures = true;

    /// <summary>Drops the devices that died while nobody was watching. Slowness proves nothing at a start.</summary>
    public Task AtStartAsync() => EvictAsync(
        farm.Registry.Current.All<DeviceEntry>(),
        async device => store.Sightings is null
            || ((IsSilent(device) || HasEndedHere(device)) && await ProbeAsync(device) == ProbeResult.Dead));

    /// <summary>A broken stream may be only the network. The chips move if the device does not answer either.</summary>
    public Task AfterBrokenLinkAsync(DeviceEntry device) =>
        _expectingDepartures || farm.Registry.Current.Find<DeviceEntry>(device.Name) is null
            ? Task.CompletedTask
            : EvictAsync([device], async _ => await FailsProbeAsync(device) && !links.Has(device.Name));

    public Task OfSilentAsync() => EvictAsync(farm.Registry.Current.All<DeviceEntry>().Where(IsSilent), IsUselessAsync);

    /// <summary>After a failed call. If the device has died, the orchestrator that it had joined says so in a moment.</summary>
    public async Task<bool> HasGoneAsync(DeviceEntry device)
    {
        bool IsGone(FarmState state) => state.Find<DeviceEntry>(device.Name) is null;
        if (!IsGone(farm.Registry.Current) && await ProbeAsync(device) != ProbeResult.Alive)
        {
            using var patience = new CancellationTokenSource(2 * ProbePatience);
            Task gone = farm.Registry.WaitAsync(state => IsGone(state) ? state : null, patience.Token);
            await gone.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }

        return IsGone(farm.Registry.Current);
    }

    private bool IsSilent(DeviceEntry device) => DateTimeOffset.UtcNow - reports.LastHeard(device) > options.InstanceTimeout;

    /// <summary>
    /// A silent device keeps working chips while it answers calls. Unless it is joined, it can be given nothing new.
    /// </summary>
    private async Task<bool> IsUselessAsync(DeviceEntry device) =>
        (!links.Has(device.Name) && farm.Registry.Current.Chips.On(device.Name).Values.All(chip => chip.IsNew))
        || (await FailsProbeAsync(device) && IsSilent(device));

    private async Task<bool> FailsProbeAsync(DeviceEntry device)
    {
        var result = await ProbeAsync(device);
        if (result != ProbeResult.NoAnswer)
            return result == ProbeResult.Dead;
        if (!IsRunning(device))
            return !stalls.Excuses(options.InstanceTimeout);
        stalls.NoteSlow(device);
        return false;
    }

    private Task<ProbeResult> ProbeAsync(DeviceEntry device) => connections.To(device).ProbeAsync(ProbePatience);

    private async Task EvictAsync(IEnumerable<DeviceEntry> suspects, Func<DeviceEntry, Task<bool>> isGone)
    {
        var verdicts = await Task.WhenAll(suspects.Select(async device => await isGone(device) ? device : null));
        if (verdicts.OfType<DeviceEntry>().ToList() is not [_, ..] gone)
            return;
        var chips = await farm.ChangeAsync(edit => gone.ConvertAll(device => Scheduler.Evict(edit, device.Name)));
        foreach (var (device, own) in gone.Zip(chips).Where(pair => pair.Second.Count > 0))
            logger.InstanceGone(device.Url, own.Count == 1 ? own[0].Name : $"{own[0].Name} and {own.Count - 1} more");
    }
}
