namespace FlashFarm.Orchestrator.Fleet;

/// <summary>Looks for snapshots that Redis has lost, and for settings under which it will lose more.</summary>
internal sealed class StoreWatch(Store store, Farm farm, ILogger<StoreWatch> logger) : BackgroundService
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(10);

    /// <summary>What puts the farm's data at risk; null if nothing is known to.</summary>
    public string? Risk { get; private set; }

    public async Task LookForRiskAsync()
    {
        var risk = await store.FindRiskAsync();
        if (risk is not null && risk != Risk)
            logger.AtRisk(risk);
        Risk = risk;
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        using var timer = new PeriodicTimer(Interval);
        while (store.CanGoBack && await timer.WaitForNextTickAsync(stoppingToken))
        {
            try
            {
                await LookForRiskAsync();
                await LookAtSnapshotsAsync();
            }
            catch (StoreException)
            {
                // The reconciler reports it.
            }
        }
    }

    /// <summary>A snapshot whose keys are put back is whole again.</summary>
    private async Task LookAtSnapshotsAsync()
    {
        List<SnapshotEntry> snapshots = [.. farm.Registry.Current.All<SnapshotEntry>()];
        var problems = await store.LookAtSnapshotsAsync(snapshots.ConvertAll(snapshot => snapshot.Id));
        var news = snapshots.FindAll(
            snapshot => problems.TryGetValue(snapshot.Id, out var problem) && problem != snapshot.Problem);
        if (news.Count == 0)
            return;
        var changed = await farm.ChangeAsync(edit => news
            .Where(snapshot => edit.State.Find<SnapshotEntry>(snapshot.Name) == snapshot)
            .Select(snapshot => edit.Put(snapshot with { Problem = problems[snapshot.Id] }))
            .ToList());
        foreach (var lost in changed.Where(snapshot => snapshot.Problem is not null))
            logger.SnapshotDamaged(lost.Name, lost.Problem!);
    }
}
