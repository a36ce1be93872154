using System.Collections.Concurrent;
using System.Diagnostics;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>What each instance last said, to this orchestrator or to another.</summary>
internal sealed class Reports(OrchestratorOptions options, Store store, StoredWrites storedWrites)
{
    private readonly ConcurrentDictionary<InstanceKey, Sighting> _heard = [];
    private volatile Dictionary<InstanceKey, Sighting> _shared = [];
    private volatile bool _hasNews = true;
    private long _exchangedAt;

    public void Hear(string deviceId, InstanceReport report)
    {
        var key = new InstanceKey(deviceId, report.Slot);
        var last = _heard.GetValueOrDefault(key)?.Report;
        var isNews = !Equals(report.Activity, last?.Activity) || !Equals(report.Stored, last?.Stored);
        storedWrites.Hear(report);
        _heard[key] = new(DateTimeOffset.UtcNow, report);
        if (isNews)
            _hasNews = true;
    }

    /// <summary>Notes that a process is alive. Its first instance's sighting stands for them all.</summary>
    public void Hear(string deviceId) => _heard.AddOrUpdate(
        new(deviceId, 0), _ => new(DateTimeOffset.UtcNow, new()), (_, last) => last with { Time = DateTimeOffset.UtcNow });

    public DateTimeOffset LastHeard(DeviceEntry device) => Latest(new(device.Name, 0))?.Time ?? device.Joined;

    public ChipActivity? ActivityOf(ChipEntry chip) =>
        chip.DeviceId is { } id && Latest(new(id, chip.Slot))?.Report is { } report && report.ChipId == chip.Id
            ? report.Activity
            : null;

    /// <summary>Passes on what is new here, takes what others have heard, and forgets devices that have left.</summary>
    public async Task ExchangeAsync(Registry registry, Func<string, bool> isJoinedHere)
    {
        // Mere heartbeats can wait, which spares an idle farm most of its work.
        if ((!_hasNews || store.Sightings is null) && Stopwatch.GetElapsedTime(_exchangedAt) < options.InstanceTimeout / 4
            && registry.Current.All<DeviceEntry>().All(device => isJoinedHere(device.Name)))
        {
            return;
        }

        (_hasNews, _exchangedAt) = (false, Stopwatch.GetTimestamp());
        bool HasLeft(InstanceKey key) => registry.Current.Find<DeviceEntry>(key.DeviceId) is null;
        foreach (var (key, _) in _heard.Where(heard => HasLeft(heard.Key)))
            _heard.TryRemove(key, out _);
        if (store.Sightings is not { } sightings)
            return;

        _shared = await sightings.ReadAsync();
        foreach (var sighting in _shared.Values)
            storedWrites.Hear(sighting.Report);
        storedWrites.Tidy(registry.Current);
        var changes = _shared.Keys.Where(HasLeft).ToDictionary(key => key, Sighting? (_) => null);
        foreach (var (key, heard) in _heard)
        {
            if (!(_shared.GetValueOrDefault(key)?.Time.ToUnixTimeMilliseconds() >= heard.Time.ToUnixTimeMilliseconds()))
                changes[key] = heard;
        }

        await sightings.WriteAsync(changes);
    }

    private Sighting? Latest(InstanceKey key)
    {
        var (heard, shared) = (_heard.GetValueOrDefault(key), _shared.GetValueOrDefault(key));
        return heard is null || shared?.Time > heard.Time ? shared : heard;
    }
}
