namespace FlashFarm.Cli.Scripts;

/// <summary>Finds and parses the scripts that a command line names.</summary>
internal static class ScriptFiles
{
    private static readonly EnumerationOptions Search = new()
    {
        RecurseSubdirectories = true,
        MaxRecursionDepth = 8,
        MatchCasing = MatchCasing.CaseInsensitive,
        IgnoreInaccessible = false,
    };

    public static List<Script> Load(IEnumerable<string> paths, ChipSpec? existing) =>
        [.. paths.SelectMany(Expand).Select(path => Load(path, existing))];

    private static Script Load(string path, ChipSpec? existing) => path == "-"
        ? ScriptParser.Parse("stdin", TextFile.Read(Console.OpenStandardInput(), "stdin", ScriptParser.MaxBytes), "", existing)
        : ScriptParser.Parse(path, TextFile.Read(path, ScriptParser.MaxBytes), Path.GetDirectoryName(path) ?? "", existing);

    private static IEnumerable<string> Expand(string path) => !Directory.Exists(path) ? [path]
        : Directory.GetFiles(path, "*.nand", Search) is [_, ..] found ? found.Order(StringComparer.Ordinal)
        : throw new InvalidInputException($"There are no .nand files in '{path}'. Check the path.");
}
