using System.Collections.Concurrent;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// Keeps the devices joined to this orchestrator in step with the registry, whichever orchestrator changed it. It
/// compares states and keeps no list of things to do, so nothing is lost when any party restarts.
/// </summary>
internal sealed class Links(
    Store store, Farm farm, DeviceConnections connections, StoredWrites storedWrites, ILogger<Links> logger) : BackgroundService
{
    private readonly ConcurrentDictionary<string, Link> _links = [];
    private TaskCompletionSource _poked = new();

    public bool Has(string deviceId) => _links.ContainsKey(deviceId);

    public Link Open(DeviceEntry device)
    {
        var link = new Link(device, store.CanGoBack ? storedWrites : null);
        _links.GetValueOrDefault(device.Name)?.Close();
        _links[device.Name] = link;
        Poke();
        return link;
    }

    public void Close(Link link) => _links.TryRemove(KeyValuePair.Create(link.Device.Name, link));

    public void Hear(Link link, InstanceReport report)
    {
        if (link.Hear(report))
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
            catch (StoreException)
            {
                // The reconciler reports it.
                await Task.Delay(TimeSpan.FromMilliseconds(250), stoppingToken);
            }
        }
    }

    private static List<ChipEntry> Acknowledge(FarmEdit edit, List<(string DeviceId, InstanceReport Report)> news)
    {
        List<ChipEntry> settled = [];
        foreach (var (id, report) in news)
        {
            if (edit.State.Chips.On(id).GetValueOrDefault(report.ChipId) is { } chip && Link.Settles(report, chip))
                settled.Add(Scheduler.Acknowledge(edit, chip, report));
        }

        return settled;
    }

    private void Poke() => Volatile.Read(ref _poked).TrySetResult();

    private async Task SynchronizeAsync()
    {
        // Links first: one opens only after its device is registered, so the state read next knows them all.
        var links = _links.Values;
        var state = farm.Registry.Current;
        connections.DropAllBut(id => farm.Registry.Current.Find<DeviceEntry>(id) is not null);
        List<(string DeviceId, InstanceReport Report)> news = [];
        foreach (var link in links)
        {
            var id = link.Device.Name;
            if (state.Find<DeviceEntry>(id) is null)
                link.Close();
            else
                news.AddRange(link.Compare(state).Select(report => (id, report)));
        }

        if (news.Count == 0)
            return;
        foreach (var lost in (await farm.ChangeAsync(edit => Acknowledge(edit, news))).Where(chip => chip.Problem is not null))
            logger.ChipLost(lost.Name, lost.Problem!);
    }
}
