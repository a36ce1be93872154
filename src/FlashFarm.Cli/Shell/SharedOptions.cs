using System.CommandLine;

namespace FlashFarm.Cli.Shell;

/// <summary>Options that mean the same on every command that has them.</summary>
internal static class SharedOptions
{
    public static Option<bool> Json { get; } = new("--json") { Description = "Print JSON." };
}
