using System.Collections.Immutable;
using System.Text.Json;
using Table = System.Collections.Immutable.ImmutableDictionary<string, FlashFarm.Storage.Entry>;

namespace FlashFarm.Storage;

/// <summary>The whole registry at one version. Immutable, so any thread may read it.</summary>
internal sealed class FarmState
{
    private static readonly Dictionary<Type, string> KindOfType = new()
    {
        [typeof(ChipEntry)] = "chip",
        [typeof(WaiterEntry)] = "waiter",
        [typeof(DeviceEntry)] = "instance",
        [typeof(ProfileEntry)] = "profile",
        [typeof(SnapshotEntry)] = "snapshot",
        [typeof(TrashEntry)] = "trash",
    };

    private static readonly Dictionary<string, Type> TypeOfKind = KindOfType.ToDictionary(pair => pair.Value, pair => pair.Key);

    private readonly ImmutableDictionary<Type, Table> _tables;

    private FarmState(long version, ImmutableDictionary<Type, Table> tables, ChipIndex chips) =>
        (Version, _tables, Chips) = (version, tables, chips);

    public static FarmState Empty { get; } = new(
        0,
        KindOfType.ToImmutableDictionary(kind => kind.Key, _ => Table.Empty.WithComparers(StringComparer.OrdinalIgnoreCase)),
        ChipIndex.Empty);

    public long Version { get; }

    public ChipIndex Chips { get; }

    public static string FieldOf(Entry entry) => $"{KindOfType[entry.GetType()]}/{entry.Name.ToLowerInvariant()}";

    public static byte[] Encode(Entry entry) => JsonSerializer.SerializeToUtf8Bytes(entry, entry.GetType(), EntryJson.Default);

    public T? Find<T>(string? name)
        where T : Entry => name is null ? null : (T?)_tables[typeof(T)].GetValueOrDefault(name);

    public IEnumerable<T> All<T>()
        where T : Entry => _tables[typeof(T)].Values.Cast<T>();

    public int FreeInstancesOf(DeviceEntry device) => device.Instances - Chips.On(device.Name).Count;

    public int Instances() => All<DeviceEntry>().Sum(device => device.Instances);

    public int FreeInstances() => All<DeviceEntry>().Sum(FreeInstancesOf);

    /// <summary>The state with an entry set, or with null removed.</summary>
    public FarmState With(long version, Type type, string name, Entry? entry)
    {
        var table = _tables[type];
        return new(
            version,
            _tables.SetItem(type, entry is null ? table.Remove(name) : table.SetItem(name, entry)),
            type == typeof(ChipEntry) ? Chips.Replace((ChipEntry?)table.GetValueOrDefault(name), (ChipEntry?)entry) : Chips);
    }

    /// <summary>The state after stored changes. Fields that are not entries are passed over.</summary>
    public FarmState With(RegistryFields fields)
    {
        var start = fields.AreAll ? Empty : this;
        var state = new FarmState(fields.Version, start._tables, start.Chips);
        foreach (var (field, json) in fields.Values)
        {
            if (field.Split('/', 2) is [var kind, var name] && TypeOfKind.TryGetValue(kind, out var type))
                state = state.With(fields.Version, type, name, json is null ? null : Decode(field, json, type));
        }

        return state;
    }

    private static Entry? Decode(string field, byte[] json, Type type)
    {
        try
        {
            return (Entry?)JsonSerializer.Deserialize(json, type, EntryJson.Default);
        }
        catch (JsonException error)
        {
            throw new StoredDataException($"The registry's field '{field}' is damaged: {error.Message}");
        }
    }
}
