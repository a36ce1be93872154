namespace FlashFarm.Storage;

/// <summary>Changes to the registry that will be stored together or not at all.</summary>
internal sealed class FarmEdit(FarmState start, long version)
{
    private readonly Dictionary<string, Entry?> _changes = [];

    /// <summary>The registry as it will be, with the version it will have.</summary>
    public FarmState State { get; private set; } = start;

    public long Version => version;

    public DateTimeOffset Now { get; set; } = DateTimeOffset.UtcNow;

    public bool HasChanges => _changes.Count > 0;

    public T Put<T>(T entry)
        where T : Entry
    {
        var made = entry.Made != 0 ? entry.Made : State.Namesake(entry)?.Made ?? version;
        var stamped = (T)((Entry)entry with { Made = made, Changed = version });
        Change(stamped, stamped);
        return stamped;
    }

    /// <summary>Puts back an entry as it was, with its versions.</summary>
    public void Restore(Entry entry) => Change(entry, entry);

    public void Remove(Entry entry) => Change(entry, null);

    public void AddChangesTo(Dictionary<string, byte[]?> fields)
    {
        foreach (var (field, entry) in _changes)
            fields[field] = entry is null ? null : FarmState.Encode(entry);
    }

    private void Change(Entry named, Entry? entry)
    {
        _changes[FarmState.FieldOf(named)] = entry;
        State = State.With(version, named.GetType(), named.Name, entry);
    }
}
