namespace FlashFarm.Firmware;

/// <summary>A chip that a C program has made with <c>ff_create</c>.</summary>
internal sealed class LibraryChip
{
    private readonly LocalChip _chip;

    /// <param name="spec">The words of a <c>chip</c> step, or the path of a chip file.</param>
    /// <param name="report">Prints a line.</param>
    public LibraryChip(string spec, Action<string> report)
    {
        _chip = IsChipFile(spec) ? LocalChip.Open(spec) : LocalChip.Create(Parse(spec));
        Session = new(_chip, report);
    }

    public ChipSession Session { get; }

    /// <summary>Writes a chip file back.</summary>
    public void Close()
    {
        Session.Rules.PrintTable();
        Session.DisposeAsync().Finish();
        _chip.DisposeAsync().Finish();
    }

    /// <summary>The files that a campaign keeps have = in their names, so a slash before any = makes one word a path.</summary>
    private static bool IsChipFile(string spec) =>
        ChipFileAccess.IsPath(spec.Split('=')[0]) && !spec.StartsWith('@') && !ChipFiles.IsFile(spec)
        && (File.Exists(spec) || !spec.Contains('=', StringComparison.Ordinal) || !spec.Contains(' ', StringComparison.Ordinal));

    private static ChipSpec Parse(string words)
    {
        var line = new LineScanner("spec", 1, words);
        var (spec, parts) = ChipWords.Read(line, new(""));
        return parts > 1 || line.NextStep() ? throw line.Error("Give one chip, and no steps.") : spec;
    }
}
