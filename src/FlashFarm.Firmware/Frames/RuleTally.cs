namespace FlashFarm.Firmware;

/// <summary>Counts the rules that a program breaks. A loop can break one millions of times, so only a few are printed.</summary>
internal sealed class RuleTally(Action<string> print)
{
    private const int ShownOfAKind = 5;

    private readonly Dictionary<string, HashSet<string>> _shown = [];
    private readonly OrderedDictionary<(string Level, string Rule), (long Count, string FirstPlace)> _counts = [];

    /// <summary>The first rule broken at level error.</summary>
    public Violation? FirstError { get; private set; }

    /// <summary>The program's latest note, which tells its author more about a place than chip time does.</summary>
    public string? Note { get; set; }

    public void Add(BatchReply reply)
    {
        foreach (var violation in reply.Violations)
        {
            FirstError ??= violation;
            Add("violation", violation);
        }

        foreach (var warning in reply.Warnings)
            Add("warning", warning);
    }

    /// <summary>Prints a line unless it has been printed before, or enough of its kind have.</summary>
    public void Fold(string kind, string line)
    {
        var shown = _shown.TryGetValue(kind, out var known) ? known : _shown[kind] = [];
        if (shown.Count <= ShownOfAKind && shown.Add(line))
            print(shown.Count <= ShownOfAKind ? line : $"{kind}: there are more, which are not shown.");
    }

    /// <summary>Prints the table of counts, if any rule was broken.</summary>
    public void PrintTable()
    {
        if (_counts.Count == 0)
            return;
        var width = _counts.Keys.Max(key => key.Rule.Length);
        void Row(string rule, string level, string count, string place) =>
            print($"{rule.PadRight(width)}  {level,-7}  {count,9}  {place}");
        Row("RULE", "LEVEL", "COUNT", "FIRST");
        foreach (var ((level, rule), (count, place)) in _counts.OrderBy(entry => entry.Key.Level, StringComparer.Ordinal))
            Row(rule, level == "violation" ? "error" : level, $"{count}", place);
    }

    private void Add(string level, Violation broken)
    {
        var seen = _counts.TryGetValue((level, broken.Name), out var known) ? known : (Count: 0, FirstPlace: PlaceOf(broken));
        _counts[(level, broken.Name)] = (seen.Count + 1, seen.FirstPlace);
        Fold($"{level} {broken.Name}", $"{level} {broken}");
    }

    private string PlaceOf(Violation broken) => $"at {Quantities.ChipTime(broken.TimeNs)}"
        + (broken.Block is null ? "" : $", block {broken.Block}, page {broken.Page}")
        + (Note is null ? "" : $", after the note {Spelling.Quote(Note)}");
}
