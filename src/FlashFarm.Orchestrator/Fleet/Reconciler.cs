using Grpc.HealthCheck;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// Once a second, deals with what only time reveals: lapsed leases, abandoned requests, silent instances and trash.
/// </summary>
internal sealed class Reconciler(
    OrchestratorOptions options,
    Store store,
    Farm farm,
    Links links,
    Reports reports,
    InstanceConnections connections,
    HealthServiceImpl health,
    ILogger<Reconciler> logger) : BackgroundService
{
    private static readonly TimeSpan ProbePatience = TimeSpan.FromSeconds(3);
    private static readonly TimeSpan LongestLeaseGrace = TimeSpan.FromSeconds(30);

    // The orchestrator that serves a request takes it back at its deadline. This is for when that one has died.
    private static readonly TimeSpan RequestGrace = TimeSpan.FromSeconds(5);

    private DateTimeOffset _readySince = DateTimeOffset.UtcNow;
    private bool _expectingDepartures;

    /// <summary>Why the orchestrator cannot serve; null when it can.</summary>
    public string? Trouble { get; private set; }

    /// <summary>Reads the registry before the first request, and drops instances that died while nobody was watching.</summary>
    public async Task OpenAsync(bool insist)
    {
        await farm.Registry.FollowAsync();
        try
        {
            var state = await farm.Registry.ReadAsync();
            health.SetServing(true);
            await reports.ExchangeAsync(farm.Registry, links.Has);

            // Slowness proves nothing here: this process is at its busiest.
            await EvictAsync(state.All<InstanceEntry>(), async instance => await ProbeAsync(instance) == ProbeResult.Dead);
        }
        catch (StoreUnavailableException error) when (!insist)
        {
            Note(error.Message);
        }
    }

    /// <summary>The whole farm is stopping, so an instance that leaves is no news. The next start tidies up.</summary>
    public void ExpectDepartures() => _expectingDepartures = true;

    public async Task EvictUnlessAliveAsync(InstanceEntry instance)
    {
        if (!_expectingDepartures && farm.Registry.Current.Find<InstanceEntry>(instance.Name) is not null)
            await EvictAsync([instance], async _ => await ProbeAsync(instance) != ProbeResult.Alive);
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(TimeSpan.FromSeconds(1));
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                foreach (var chip in await farm.ChangeAsync(Expire))
                    logger.LeaseLapsed(chip.Holder, chip.Name);
                Note(null);
                await reports.ExchangeAsync(farm.Registry, links.Has);
                await EvictAsync(farm.Registry.Current.All<InstanceEntry>().Where(IsSilent), IsUselessAsync);
                await EmptyTrashAsync();
            }
            catch (Exception error) when (error is StoreUnavailableException or StoredDataException)
            {
                Note(error.Message);
            }
        }
    }

    private void Note(string? trouble)
    {
        if (trouble == Trouble)
            return;
        if (trouble is null)
        {
            _readySince = DateTimeOffset.UtcNow;
            logger.ReadyAgain();
        }
        else
        {
            logger.NotReady(trouble);
        }

        Trouble = trouble;
        health.SetServing(trouble is null);
    }

    private List<ChipEntry> Expire(FarmEdit edit)
    {
        var state = edit.State;
        bool IsAbandoned(Request request) => edit.Now > request.Deadline + RequestGrace;
        foreach (var waiter in state.All<WaiterEntry>().Where(waiter => IsAbandoned(waiter.Request)))
            edit.Remove(waiter);
        foreach (var chip in state.All<ChipEntry>().Where(chip => chip.IsQueued && IsAbandoned(chip.Request)))
            Scheduler.Delete(edit, chip);

        // Nobody could renew while the farm was down, so holders get time to catch up.
        var upFor = Trouble is null ? edit.Now - _readySince : TimeSpan.Zero;
        List<ChipEntry> lapsed = [.. state.All<ChipEntry>().Where(chip =>
            chip.Lease is { } lease && (!chip.IsNew || chip.Problem is not null)
            && edit.Now > lease.Expires && (upFor > lease.Ttl || upFor > LongestLeaseGrace))];
        lapsed.ForEach(chip => Scheduler.EndLease(edit, chip));
        return lapsed;
    }

    private bool IsSilent(InstanceEntry instance)
    {
        var since = DateTimeOffset.UtcNow - options.InstanceTimeout;
        return instance.Joined < since && !(reports.Latest(instance.Name)?.Time >= since);
    }

    /// <summary>
    /// A silent instance keeps a working chip while it answers calls. Unless it is joined, it can be given nothing new.
    /// </summary>
    private async Task<bool> IsUselessAsync(InstanceEntry instance) =>
        (!links.Has(instance.Name) && farm.Registry.Current.ChipOn(instance.Name) is null or { IsNew: true })
        || await ProbeAsync(instance) != ProbeResult.Alive;

    private Task<ProbeResult> ProbeAsync(InstanceEntry instance) => connections.To(instance).ProbeAsync(ProbePatience);

    private async Task EvictAsync(IEnumerable<InstanceEntry> suspects, Func<InstanceEntry, Task<bool>> isGone)
    {
        var verdicts = await Task.WhenAll(suspects.Select(async instance => await isGone(instance) ? instance : null));
        if (verdicts.OfType<InstanceEntry>().ToList() is not [_, ..] gone)
            return;
        var chips = await farm.ChangeAsync(edit => gone.ConvertAll(instance => Scheduler.Evict(edit, instance.Name)));
        foreach (var (instance, chip) in gone.Zip(chips).Where(pair => pair.Second is not null))
            logger.InstanceGone(instance.Url, chip!.Name);
    }

    private async Task EmptyTrashAsync()
    {
        // A deleted snapshot stays until the chips being made from it have their copies.
        var state = farm.Registry.Current;
        List<TrashEntry> due = [.. state.All<TrashEntry>().Where(trash =>
            trash.Due <= DateTimeOffset.UtcNow && !state.All<ChipEntry>().Any(chip => chip.Fill?.SnapshotId == trash.Name))];
        if (due.Count == 0)
            return;
        await Task.WhenAll(due.Select(trash => new RecordStore(store, trash.Name).DeleteAsync()));
        await farm.ChangeAsync(edit => due.ForEach(edit.Remove));
    }
}
