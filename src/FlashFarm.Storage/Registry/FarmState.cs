using System.Collections.Immutable;
using System.Text;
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
    private readonly History _history;

    private FarmState(long version, History history, ImmutableDictionary<Type, Table> tables, ChipIndex chips) =>
        (Version, _history, _tables, Chips) = (version, history, tables, chips);

    public static FarmState Empty { get; } = new(
        0,
        History.Unbroken,
        KindOfType.ToImmutableDictionary(kind => kind.Key, _ => Table.Empty.WithComparers(StringComparer.OrdinalIgnoreCase)),
        ChipIndex.Empty);

    public long Version { get; }

    public ChipIndex Chips { get; }

    public IEnumerable<Entry> Entries => _tables.Values.SelectMany(table => table.Values);

    /// <summary>The versions whose changes it has.</summary>
    public IEnumerable<(long First, long Last)> Runs => _history.RunsAt(Version);

    public static string FieldOf(Entry entry) => $"{KindOfType[entry.GetType()]}/{entry.Name.ToLowerInvariant()}";

    public static string FieldOf<T>(string name) => $"{KindOfType[typeof(T)]}/{name.ToLowerInvariant()}";

    public static byte[] Encode(Entry entry) => JsonSerializer.SerializeToUtf8Bytes(entry, entry.GetType(), EntryJson.Default);

    public T? Find<T>(string? name)
        where T : Entry => name is null ? null : (T?)_tables[typeof(T)].GetValueOrDefault(name);

    /// <summary>Its entry of the same kind and name.</summary>
    public Entry? Namesake(Entry entry) => _tables[entry.GetType()].GetValueOrDefault(entry.Name);

    /// <summary>Whether it has the change of a version.</summary>
    public bool Includes(long version) => _history.Includes(version, Version);

    /// <summary>Whether it has every change that another copy has.</summary>
    public bool Includes(FarmState other) =>
        other.Runs.All(theirs => Runs.Any(run => run.First <= theirs.First && theirs.Last <= run.Last));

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
            _history,
            _tables.SetItem(type, entry is null ? table.Remove(name) : table.SetItem(name, entry)),
            type == typeof(ChipEntry) ? Chips.Replace((ChipEntry?)table.GetValueOrDefault(name), (ChipEntry?)entry) : Chips);
    }

    /// <summary>The same entries at another version.</summary>
    public FarmState With(long version, History history) => new(version, history, _tables, Chips);

    /// <summary>The state after stored changes. Fields that are not entries are passed over.</summary>
    public FarmState With(RegistryFields fields)
    {
        var start = fields.AreAll ? Empty : this;
        var history = fields.Values.GetValueOrDefault(History.Field) is { } text
            ? History.Parse(Encoding.ASCII.GetString(text))
            : start._history;
        var state = new FarmState(fields.Version, history, start._tables, start.Chips);
        foreach (var (field, json) in fields.Values)
        {
            if (field.Split('/', 2) is [var kind, var name] && TypeOfKind.TryGetValue(kind, out var type))
                state = state.With(fields.Version, type, name, json is null ? null : Decode(field, json, type));
        }

        return state;
    }

    public static T? Decode<T>(string field, byte[] json)
        where T : Entry => (T?)Decode(field, json, typeof(T));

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
