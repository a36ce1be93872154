using Grpc.HealthCheck;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>Once a second, deals with what only time reveals: lapsed leases, abandoned requests and silent devices.</summary>
internal sealed class Reconciler(
    Store store,
    Farm farm,
    Links links,
    Reports reports,
    Stalls stalls,
    Evictions evictions,
    Mender mender,
    StoreWatch storeWatch,
    HealthServiceImpl health,
    ILogger<Reconciler> logger) : BackgroundService
{
    // The orchestrator that serves a request takes it back at its deadline. This is for when that one has died.
    private static readonly TimeSpan RequestGrace = TimeSpan.FromSeconds(5);

    /// <summary>Why the orchestrator cannot serve; null when it can.</summary>
    public string? Trouble { get; private set; }

    /// <summary>Reads the registry before the first request.</summary>
    public async Task OpenAsync(bool insist)
    {
        mender.Attend(farm.Registry);
        await farm.Registry.FollowAsync();
        try
        {
            await farm.Registry.ReadAsync();
            await store.ProbeAsync();
            health.SetServing(true);
            await storeWatch.LookForRiskAsync();
            await reports.ExchangeAsync(farm.Registry, links.Has);
            await evictions.AtStartAsync();
        }
        catch (StoreUnavailableException error) when (!insist)
        {
            Note(error.Message);
        }
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(Stalls.Tick, farm.Time);

        // Probes take seconds, and a tick that waited for them would look like a stall.
        var probing = Task.CompletedTask;
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                // A store that serves reads may refuse every write, and then no holder can renew.
                await store.ProbeAsync();
                foreach (var chip in await farm.ChangeAsync(Expire))
                    logger.LeaseLapsed(chip.Holder, chip.Name);
                await reports.ExchangeAsync(farm.Registry, links.Has);
                Note(null);
                if (probing is not { IsCompleted: true } probed)
                    continue;
                probing = evictions.OfSilentAsync();
                await probed;
            }
            catch (StoreException error)
            {
                stalls.Interrupt();
                Note(error.Message);
            }
        }
    }

    private void Note(string? trouble)
    {
        if (trouble == Trouble)
            return;
        if (trouble is null)
            logger.ReadyAgain(store.Name);
        else
            logger.NotReady(trouble);
        Trouble = trouble;
        health.SetServing(trouble is null);
    }

    private List<ChipEntry> Expire(FarmEdit edit)
    {
        stalls.Awake(edit.Now);
        var state = edit.State;
        bool IsAbandoned(Request request) => edit.Now > request.Deadline + RequestGrace;
        foreach (var waiter in state.All<WaiterEntry>().Where(waiter => IsAbandoned(waiter.Request)))
            edit.Remove(waiter);
        foreach (var chip in state.Chips.Homeless.Where(chip => chip.IsQueued && IsAbandoned(chip.Request)))
            Scheduler.Delete(edit, chip);
        foreach (var snapshot in state.All<SnapshotEntry>().Where(snapshot => edit.Now > snapshot.Expires))
            Scheduler.Delete(edit, snapshot);

        List<ChipEntry> lapsed = [.. state.All<ChipEntry>().Where(chip =>
            chip.Lease is { } lease && (!chip.IsNew || chip.Problem is not null)
            && edit.Now > lease.Expires && !stalls.Excuses(lease.Ttl))];
        lapsed.ForEach(chip => Scheduler.EndLease(edit, chip));
        return lapsed;
    }
}
