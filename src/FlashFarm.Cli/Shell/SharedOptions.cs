using System.CommandLine;

namespace FlashFarm.Cli.Shell;

/// <summary>Options that mean the same on every command that has them.</summary>
internal static class SharedOptions
{
    public static Option<bool> Json { get; } = new("--json") { Description = "Print JSON." };

    public static Option<bool> AllowUnconnected { get; } = new("--allow-unconnected")
    {
        Description = "Let a program pass that never connects to the chip's socket.",
    };
}
