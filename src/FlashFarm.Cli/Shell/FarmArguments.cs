using System.CommandLine;
using FlashFarm.Protocol;

namespace FlashFarm.Cli.Shell;

/// <summary>Which farm a command talks to. The token has no option, so that it never shows in a process list.</summary>
internal static class FarmArguments
{
    private static readonly Option<string> Url = new("--farm")
    {
        Description = $"The farm's gRPC address (default: FLASHFARM_URL, or {Connections.DefaultFarmUrl}). "
            + "FLASHFARM_TOKEN holds the token.",
        HelpName = "URL",
    };

    private static readonly Option<string> CaFile = new("--ca-cert")
    {
        Description = "A PEM file with the private CA that signed the farm's certificate (default: FLASHFARM_CA_CERT).",
        HelpName = "FILE",
    };

    public static IReadOnlyList<Option> Options { get; } = [Url, CaFile];

    /// <summary>The variables that lead a child's own flashfarm commands to the farm that the options name.</summary>
    public static IEnumerable<(string Name, string Value)> Variables(ParseResult args)
    {
        if (args.GetValue(Url) is { } url)
            yield return ("FLASHFARM_URL", url);
        if (args.GetValue(CaFile) is { } file)
            yield return ("FLASHFARM_CA_CERT", Path.GetFullPath(file));
    }

    public static FarmClient Connect(ParseResult args, TimeSpan? queueTimeout = null) =>
        FarmClient.FromEnvironment(args.GetValue(Url), args.GetValue(CaFile), queueTimeout);
}
