using System.Collections.Concurrent;
using System.Threading.Channels;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>One instance's join stream.</summary>
internal sealed class Link(string instanceId)
{
    // Only the latest assignment matters.
    private readonly Channel<Assignment> _assignments =
        Channel.CreateBounded<Assignment>(new BoundedChannelOptions(1) { FullMode = BoundedChannelFullMode.DropOldest });

    private (string? ChipId, long Revision)? _offered;

    public string InstanceId => instanceId;

    public ChannelReader<Assignment> Assignments => _assignments.Reader;

    public InstanceReport? Report { get; set; }

    public void Offer(ChipEntry? chip)
    {
        var wanted = (chip?.Id, chip?.Revision ?? 0);
        if (_offered == wanted)
            return;
        _offered = wanted;
        _assignments.Writer.TryWrite(chip is null ? new Assignment() : new Assignment
        {
            ChipId = chip.Id,
            Name = chip.Name,
            Spec = chip.Spec,
            Epoch = chip.Epoch,
            Revision = chip.Revision,
            Holder = chip.Holder,
            LeaseId = chip.Lease?.Id ?? "",
            SnapshotId = chip.Fill?.SnapshotId ?? "",
            FillId = chip.Fill?.Id ?? "",
            TraceParent = chip.IsNew ? chip.Request.TraceParent ?? "" : "",
        });
    }

    /// <summary>The chip, if the last report settles its assignment and the registry does not show that yet.</summary>
    public ChipEntry? Unacknowledged(FarmState state, InstanceReport? report) =>
        report is not null && state.ChipOn(instanceId) is { } chip && (chip.Id, chip.Revision) == (report.ChipId, report.Revision)
        && (!chip.IsReady || report.Failure.Length > 0)
            ? chip
            : null;

    public void Close() => _assignments.Writer.TryComplete();
}

/// <summary>
/// Keeps the instances joined to this orchestrator in step with the registry, whichever orchestrator changed it. It
/// compares states and keeps no list of things to do, so nothing is lost when any party restarts.
/// </summary>
internal sealed class Links(Farm farm, InstanceConnections connections) : BackgroundService
{
    private readonly ConcurrentDictionary<string, Link> _links = [];
    private TaskCompletionSource _poked = new();

    public bool Has(string instanceId) => _links.ContainsKey(instanceId);

    public Link Open(string instanceId)
    {
        var link = new Link(instanceId);
        _links.GetValueOrDefault(instanceId)?.Close();
        _links[instanceId] = link;
        Poke();
        return link;
    }

    public void Close(Link link) => _links.TryRemove(KeyValuePair.Create(link.InstanceId, link));

    public void Hear(Link link, InstanceReport report)
    {
        link.Report = report;
        if (link.Unacknowledged(farm.Registry.Current, report) is not null)
            Poke();
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        while (!stoppingToken.IsCancellationRequested)
        {
            var poked = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            Interlocked.Exchange(ref _poked, poked);
            var changed = farm.Registry.Changed;
            try
            {
                await SynchronizeAsync();
                await Task.WhenAny(changed, poked.Task).WaitAsync(stoppingToken);
            }
            catch (Exception error) when (error is StoreUnavailableException or StoredDataException)
            {
                // The reconciler reports it.
                await Task.Delay(TimeSpan.FromMilliseconds(250), stoppingToken);
            }
        }
    }

    private void Poke() => Volatile.Read(ref _poked).TrySetResult();

    private Task SynchronizeAsync()
    {
        // Links first: one opens only after its instance is registered, so the state read next knows them all.
        var links = _links.Values;
        var state = farm.Registry.Current;
        connections.DropAllBut(id => farm.Registry.Current.Find<InstanceEntry>(id) is not null);
        foreach (var link in links)
        {
            if (state.Find<InstanceEntry>(link.InstanceId) is null)
                link.Close();
            else
                link.Offer(state.ChipOn(link.InstanceId));
        }

        var news = links.Select(link => (Link: link, link.Report))
            .Where(heard => heard.Link.Unacknowledged(state, heard.Report) is not null).ToList();
        return news.Count == 0 ? Task.CompletedTask : farm.ChangeAsync(edit =>
        {
            var before = edit.State;
            foreach (var (link, report) in news)
            {
                if (link.Unacknowledged(before, report) is { } chip)
                    Scheduler.Acknowledge(edit, chip, report!.Failure);
            }
        });
    }
}
