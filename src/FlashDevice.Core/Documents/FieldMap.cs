namespace FlashDevice.Core;

/// <summary>A map with a fixed set of keys, matched in any letter case. Unknown and repeated keys are refused.</summary>
internal sealed class FieldMap
{
    private readonly Field _map;
    private readonly Dictionary<string, Field> _fields = [];

    public FieldMap(Field map, IReadOnlyList<string> keys)
    {
        _map = map;
        foreach (var (written, value) in map.Entries())
        {
            var key = keys.FirstOrDefault(key => Spelling.Fold(key) == Spelling.Fold(written))
                ?? throw map.Error(Spelling.Unknown("key", written, keys));
            if (!_fields.TryAdd(key, value))
                throw map.Error($"The key '{key}' is given twice; keep one.");
        }
    }

    public Field? this[string key] => _fields.TryGetValue(key, out var field) ? field : null;

    public Field Required(string key) => this[key] ?? throw _map.Error($"The key '{key}' is missing; add it.");
}
