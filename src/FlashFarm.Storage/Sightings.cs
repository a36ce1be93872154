using FlashFarm.V1;

namespace FlashFarm.Storage;

/// <summary>An instance's latest report, and when an orchestrator heard it.</summary>
internal sealed record Sighting(DateTimeOffset Time, InstanceReport Report);

/// <summary>One instance: a device process, and a place in it.</summary>
internal readonly record struct InstanceKey(string DeviceId, int Slot);

/// <summary>Shares instances' reports between orchestrators. They change too often to belong in the registry.</summary>
internal interface ISightings
{
    /// <summary>A device leaves a greeting before it joins. One that used another store would report every chip lost.</summary>
    Task GreetAsync(string deviceId);

    Task<bool> TakeGreetingAsync(string deviceId);

    Task<Dictionary<InstanceKey, Sighting>> ReadAsync();

    /// <summary>Null deletes one.</summary>
    Task WriteAsync(IReadOnlyDictionary<InstanceKey, Sighting?> changes);
}
