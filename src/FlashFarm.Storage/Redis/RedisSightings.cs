using System.Buffers.Binary;
using FlashFarm.V1;
using Google.Protobuf;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>Sightings as one hash, with a field for each instance.</summary>
internal sealed class RedisSightings(RedisStore store) : ISightings
{
    public Task GreetAsync(string deviceId) => store.RunAsync(LuaScripts.Greet, [RedisFormat.Key(deviceId, "greeting")], []);

    public Task<bool> TakeGreetingAsync(string deviceId) =>
        store.CallAsync(database => database.KeyDeleteAsync(RedisFormat.Key(deviceId, "greeting")));

    public async Task<Dictionary<InstanceKey, Sighting>> ReadAsync()
    {
        var fields = await store.CallAsync(database => database.HashGetAllAsync(RedisFormat.Sightings));
        return fields
            .Where(field => !field.Value.IsNullOrEmpty)
            .Select(field => (Device: field.Name.ToString().Split('/')[0], Sighting: Decode((byte[])field.Value!)))
            .ToDictionary(seen => new InstanceKey(seen.Device, seen.Sighting.Report.Slot), seen => seen.Sighting);
    }

    public Task WriteAsync(IReadOnlyDictionary<InstanceKey, Sighting?> changes) => changes.Count == 0
        ? Task.CompletedTask
        : store.RunAsync(
            LuaScripts.UpdateSightings,
            [RedisFormat.Sightings],
            [.. changes.SelectMany(change =>
                new RedisValue[] { FieldOf(change.Key), change.Value is null ? "" : Encode(change.Value) })]);

    private static string FieldOf(InstanceKey key) => key.Slot == 0 ? key.DeviceId : $"{key.DeviceId}/{key.Slot}";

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
