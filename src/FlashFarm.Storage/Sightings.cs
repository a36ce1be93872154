using System.Buffers.Binary;
using FlashFarm.V1;
using Google.Protobuf;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>An instance's latest report, and when an orchestrator heard it.</summary>
internal sealed record Sighting(DateTimeOffset Time, InstanceReport Report);

/// <summary>Shares instances' reports between orchestrators. They change too often to belong in the registry.</summary>
internal sealed class Sightings(Store store)
{
    /// <summary>
    /// An instance leaves a greeting before it joins. One that used another Redis would report every chip lost.
    /// </summary>
    public Task GreetAsync(string instanceId) => store.RunAsync(Scripts.Greet, [StoredFormat.Key(instanceId, "greeting")], []);

    public Task<bool> TakeGreetingAsync(string instanceId) =>
        store.CallAsync(database => database.KeyDeleteAsync(StoredFormat.Key(instanceId, "greeting")));

    public async Task<Dictionary<string, Sighting>> ReadAsync()
    {
        var fields = await store.CallAsync(database => database.HashGetAllAsync(StoredFormat.Sightings));
        return fields
            .Where(field => !field.Value.IsNullOrEmpty)
            .ToDictionary(field => field.Name.ToString(), field => Decode((byte[])field.Value!));
    }

    /// <summary>Writes sightings by instance id; null deletes one.</summary>
    public Task WriteAsync(IReadOnlyDictionary<string, Sighting?> changes) => changes.Count == 0
        ? Task.CompletedTask
        : store.RunAsync(
            Scripts.UpdateSightings,
            [StoredFormat.Sightings],
            [.. changes.SelectMany(change => new RedisValue[] { change.Key, change.Value is null ? "" : Encode(change.Value) })]);

    private static byte[] Encode(Sighting sighting)
    {
        var bytes = new byte[sizeof(long) + sighting.Report.CalculateSize()];
        BinaryPrimitives.WriteInt64LittleEndian(bytes, sighting.Time.ToUnixTimeMilliseconds());
        sighting.Report.WriteTo(bytes.AsSpan(sizeof(long)));
        return bytes;
    }

    private static Sighting Decode(byte[] bytes) => new(
        DateTimeOffset.FromUnixTimeMilliseconds(BinaryPrimitives.ReadInt64LittleEndian(bytes)),
        InstanceReport.Parser.ParseFrom(bytes.AsSpan(sizeof(long))));
}
