using System.CommandLine;

namespace FlashFarm.Cli.Shell;

/// <summary>A chip spec on the command line: a file, then single keys over it.</summary>
internal static class SpecArguments
{
    private static readonly Option<string> File = new("--spec")
    {
        Description = "A chip spec in YAML or JSON.",
        HelpName = "FILE",
    };

    private static readonly Option<string[]> Settings = new("--set")
    {
        Description = "One spec key, such as seed=7, clock=virtual or wear=80%. May be repeated.",
        HelpName = "KEY=VALUE",
    };

    public static IReadOnlyList<Option> Options { get; } = [File, Settings];

    /// <summary>The files that the options name, which no output may replace.</summary>
    public static IEnumerable<string> Files(ParseResult args) =>
        (args.GetValue(Settings) ?? []).Select(setting => setting.Split('=', 2)[^1]).Append(args.GetValue(File) ?? "")
            .Where(System.IO.File.Exists);

    /// <summary>The spec that the options give; <paramref name="part"/>, a name or a part file, replaces the file's.</summary>
    public static ChipSpec Read(ParseResult args, string? part, params string[] lastSettings)
    {
        var spec = new SpecBuilder();
        var file = args.GetValue(File);
        string[] settings = [.. args.GetValue(Settings) ?? [], .. lastSettings];
        if (file is not null)
            spec.Load(file);
        if (part is not null)
            spec.Set("part", part, folder: "");
        foreach (var setting in settings)
            spec.Set(setting);
        return file is not null && part is null && settings is [] ? DocumentFile.Naming(file, spec.Build) : spec.Build();
    }
}
