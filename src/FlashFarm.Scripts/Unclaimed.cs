namespace FlashFarm.Scripts;

/// <summary>The rules broken since a step last named them. A loop can break millions, so only a few are kept whole.</summary>
internal sealed class Unclaimed
{
    private const int Shown = 5;

    private readonly List<(int Line, Violation Violation)> _first = [];
    private readonly Dictionary<string, long> _counts = [];

    public long Count { get; private set; }

    public IReadOnlyList<(int Line, Violation Violation)> First => _first;

    public void Add(int line, Violation violation)
    {
        if (Count++ < Shown)
            _first.Add((line, violation));
        _counts[violation.Name] = _counts.GetValueOrDefault(violation.Name) + 1;
    }

    /// <summary>Forgets them all if they are exactly these, in any order.</summary>
    public bool TryClaim(IReadOnlyList<string> names)
    {
        if (names.Count != Count || names.CountBy(name => name).Any(name => _counts.GetValueOrDefault(name.Key) != name.Value))
            return false;
        _first.Clear();
        _counts.Clear();
        Count = 0;
        return true;
    }

    public IEnumerable<string> Names() => Count <= Shown
        ? _first.Select(found => found.Violation.Name)
        : _counts.Select(name => name.Value == 1 ? name.Key : $"{name.Key} ({name.Value} times)");

    public IEnumerable<string> Lines() => _first.Select(found => $"line {found.Line}: {found.Violation}")
        .Concat(Count > Shown ? [$"and {Count - Shown} more"] : []);
}
