namespace FlashFarm.Scripts;

/// <summary>How one script ended. <paramref name="Failure"/> starts with the file and the line.</summary>
internal sealed record ScriptResult(string Name, TimeSpan Time, string? Failure, IReadOnlyList<(int Line, byte[] Bytes)> Reads)
{
    /// <summary>How many warnings no <c>warning</c> step named.</summary>
    public long WarningCount { get; init; }

    /// <summary>The first few of them.</summary>
    public IReadOnlyList<(int Line, Violation Violation)> Warnings { get; init; } = [];

    public IEnumerable<string> Dumps() =>
        Reads.SelectMany(read => HexText.Dump(read.Bytes).Prepend($"{Name}:{read.Line}:"));

    /// <summary>All that the script has to say beside passing or failing.</summary>
    public IEnumerable<string> Output() => Dumps()
        .Concat(Warnings.Select(found => $"warn  {Name}:{found.Line}: {found.Violation}"))
        .Concat(WarningCount > Warnings.Count ? [$"warn  {Name}: and {WarningCount - Warnings.Count} more"] : []);
}
