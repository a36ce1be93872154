using System.Collections.Immutable;
using System.Text.Json;

namespace FlashFarm.Storage;

/// <summary>The whole registry at one version. Immutable, so any thread may read it.</summary>
internal sealed class FarmState(long version, ImmutableDictionary<string, Entry> entries)
{
    public static readonly FarmState Empty = new(0, ImmutableDictionary<string, Entry>.Empty);

    private static readonly Dictionary<Type, string> KindOfType = new()
    {
        [typeof(ChipEntry)] = "chip",
        [typeof(WaiterEntry)] = "waiter",
        [typeof(InstanceEntry)] = "instance",
        [typeof(ProfileEntry)] = "profile",
        [typeof(SnapshotEntry)] = "snapshot",
        [typeof(TrashEntry)] = "trash",
    };

    private static readonly Dictionary<string, Type> TypeOfKind = KindOfType.ToDictionary(pair => pair.Value, pair => pair.Key);

    private ILookup<Type, Entry>? _byType;
    private ILookup<string?, ChipEntry>? _chipsByLease;
    private Dictionary<string, ChipEntry>? _chipsByInstance;

    public long Version => version;

    public ImmutableDictionary<string, Entry> Entries => entries;

    public static string FieldOf(Type type, string name) => $"{KindOfType[type]}/{name.ToLowerInvariant()}";

    public static byte[] Encode(Entry entry) => JsonSerializer.SerializeToUtf8Bytes(entry, entry.GetType(), EntryJson.Default);

    /// <summary>Reads a field; null for one that is not an entry.</summary>
    public static Entry? Decode(string field, byte[] json)
    {
        try
        {
            return TypeOfKind.TryGetValue(field.Split('/')[0], out var type)
                ? (Entry?)JsonSerializer.Deserialize(json, type, EntryJson.Default)
                : null;
        }
        catch (JsonException error)
        {
            throw new StoredDataException($"The registry's field '{field}' is damaged: {error.Message}");
        }
    }

    public T? Find<T>(string? name)
        where T : Entry => name is null ? null : (T?)entries.GetValueOrDefault(FieldOf(typeof(T), name));

    public IEnumerable<T> All<T>()
        where T : Entry => (_byType ??= entries.Values.ToLookup(entry => entry.GetType()))[typeof(T)].Cast<T>();

    public ChipEntry? ChipOn(string instanceId) =>
        (_chipsByInstance ??= All<ChipEntry>().Where(chip => chip.InstanceId is not null).ToDictionary(chip => chip.InstanceId!))
        .GetValueOrDefault(instanceId);

    public ChipEntry? ChipUnder(string leaseId) =>
        (_chipsByLease ??= All<ChipEntry>().ToLookup(chip => chip.Lease?.Id))[leaseId].FirstOrDefault();

    public IEnumerable<InstanceEntry> FreeInstances() => All<InstanceEntry>().Where(instance => ChipOn(instance.Name) is null);
}

/// <summary>Changes to the registry that will be stored together or not at all.</summary>
internal sealed class FarmEdit(FarmState start)
{
    /// <summary>The registry as it will be, with the version it will have.</summary>
    public FarmState State { get; private set; } = start;

    public long Version { get; } = start.Version + 1;

    public DateTimeOffset Now { get; } = DateTimeOffset.UtcNow;

    public HashSet<string> ChangedFields { get; } = [];

    public T Put<T>(T entry)
        where T : Entry
    {
        State = new(Version, State.Entries.SetItem(Change(entry), entry));
        return entry;
    }

    public void Remove(Entry entry) => State = new(Version, State.Entries.Remove(Change(entry)));

    private string Change(Entry entry)
    {
        var field = FarmState.FieldOf(entry.GetType(), entry.Name);
        ChangedFields.Add(field);
        return field;
    }
}
