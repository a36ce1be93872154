using System.Collections.Concurrent;
using System.Diagnostics;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>What each instance last said, to this orchestrator or to another.</summary>
internal sealed class Reports(OrchestratorOptions options, Sightings sightings)
{
    private readonly ConcurrentDictionary<string, Sighting> _heard = [];
    private volatile Dictionary<string, Sighting> _shared = [];
    private volatile bool _hasNews = true;
    private long _exchangedAt;

    public void Hear(string instanceId, InstanceReport report)
    {
        var isNews = !Equals(report.Activity, _heard.GetValueOrDefault(instanceId)?.Report.Activity);
        _heard[instanceId] = new(DateTimeOffset.UtcNow, report);
        if (isNews)
            _hasNews = true;
    }

    public Sighting? Latest(string instanceId)
    {
        var (heard, shared) = (_heard.GetValueOrDefault(instanceId), _shared.GetValueOrDefault(instanceId));
        return heard is null || shared?.Time > heard.Time ? shared : heard;
    }

    public ChipActivity? ActivityOf(ChipEntry chip) =>
        chip.InstanceId is { } id && Latest(id)?.Report is { } report && report.ChipId == chip.Id ? report.Activity : null;

    /// <summary>Passes on what is new here, takes what others have heard, and forgets instances that have left.</summary>
    public async Task ExchangeAsync(Registry registry, Func<string, bool> isJoinedHere)
    {
        // Mere heartbeats can wait, which spares an idle farm most of its work.
        if (!_hasNews && Stopwatch.GetElapsedTime(_exchangedAt) < options.InstanceTimeout / 4
            && registry.Current.All<InstanceEntry>().All(instance => isJoinedHere(instance.Name)))
        {
            return;
        }

        (_hasNews, _exchangedAt) = (false, Stopwatch.GetTimestamp());
        _shared = await sightings.ReadAsync();
        Dictionary<string, Sighting?> changes = [];
        foreach (var id in _shared.Keys.Where(id => registry.Current.Find<InstanceEntry>(id) is null))
            changes[id] = null;
        foreach (var (id, heard) in _heard)
        {
            if (registry.Current.Find<InstanceEntry>(id) is null)
                _heard.TryRemove(id, out _);
            else if (!(_shared.GetValueOrDefault(id)?.Time.ToUnixTimeMilliseconds() >= heard.Time.ToUnixTimeMilliseconds()))
                changes[id] = heard;
        }

        await sightings.WriteAsync(changes);
    }
}
