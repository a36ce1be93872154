using System.Text.RegularExpressions;

namespace FlashFarm.Trials;

/// <summary>How the cases of a sweep or a campaign are run.</summary>
/// <param name="Jobs">How many at a time.</param>
/// <param name="Note">Tells the user a line while they run.</param>
internal sealed partial record TrialOptions(int Jobs, Action<string> Note)
{
    /// <summary>For each program. Null to run them on the terminal, for as long as they like.</summary>
    public TimeSpan? Timeout { get; init; }

    public bool AllowUnconnected { get; init; }

    public string? KeepFolder { get; init; }

    /// <summary>Saves a failure's chip if that was asked for, and gives the file's path.</summary>
    public string? KeepChip(string token, Action<string> save)
    {
        if (KeepFolder is null)
            return null;
        var path = Path.Combine(KeepFolder, $"{NotForFileNames().Replace(token, "_")}.chip");
        save(path);
        return path;
    }

    [GeneratedRegex(@"[^\w.,=%-]")]
    private static partial Regex NotForFileNames();
}
