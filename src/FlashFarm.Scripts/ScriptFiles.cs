namespace FlashFarm.Scripts;

/// <summary>Finds and checks the scripts that a command line names.</summary>
internal static class ScriptFiles
{
    public const string Extension = ".nand";

    // A larger file is read again when its turn comes, so that many of them fit in memory.
    private const int MaxKeptBytes = 1 << 20;

    private static readonly EnumerationOptions Search = new()
    {
        RecurseSubdirectories = true,
        MaxRecursionDepth = 8,
        MatchCasing = MatchCasing.CaseInsensitive,
        IgnoreInaccessible = false,
    };

    public static List<Script> Load(IEnumerable<string> paths, ChipSpec? existing) =>
        [.. paths.SelectMany(Expand).Select(path => Load(path, existing))];

    private static Script Load(string path, ChipSpec? existing)
    {
        if (path == "-")
        {
            var piped = TextFile.Read(StandardStreams.OpenInput(), "stdin", ScriptParser.MaxBytes);
            return ScriptParser.Parse("stdin", piped, "", existing);
        }

        string Read() => TextFile.Read(path, ScriptParser.MaxBytes);
        var kept = File.Exists(path) && new FileInfo(path).Length > MaxKeptBytes ? null : Read();
        var script = ScriptParser.Parse(path, () => kept ?? Read(), Path.GetDirectoryName(path) ?? "", existing);
        return script with { Inputs = [FilePaths.Real(path), .. script.Inputs] };
    }

    private static IEnumerable<string> Expand(string path) => !Directory.Exists(path) ? [path]
        : Directory.GetFiles(path, $"*{Extension}", Search) is [_, ..] found ? found.Order(StringComparer.Ordinal)
        : throw new InvalidInputException($"There are no .nand files in '{path}'. Check the path.");
}
