namespace FlashDevice.Core;

/// <summary>A map with a fixed set of keys, matched in any letter case. Unknown and repeated keys are refused.</summary>
internal sealed class FieldMap
{
    private readonly Field _map;
    private readonly Dictionary<string, Field> _fields = [];

    /// <param name="map">The map.</param>
    /// <param name="keys">Its keys.</param>
    /// <param name="mayBeEmpty">The keys for which no value is the same as no key.</param>
    public FieldMap(Field map, IReadOnlyList<string> keys, IEnumerable<string> mayBeEmpty)
    {
        string Known(string written) =>
            keys.FirstOrDefault(key => key == written)
            ?? keys.FirstOrDefault(key => Spelling.Fold(key) == Spelling.Fold(written))
            ?? throw map.Error(Spelling.Unknown("key", written, keys));

        _map = map;
        foreach (var (written, value) in map.Entries(skips: written => Known(written) is var key && mayBeEmpty.Contains(key)))
        {
            var key = Known(written);
            if (!_fields.TryAdd(key, value))
                throw map.Error($"The key '{key}' is given twice; keep one.");
        }
    }

    public Field? this[string key] => _fields.TryGetValue(key, out var field) ? field : null;

    public Field Required(string key) => this[key] ?? throw _map.Error($"The key '{key}' is missing; add it.");
}
