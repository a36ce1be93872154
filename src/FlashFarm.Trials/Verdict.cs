using System.Text.Json.Serialization;

namespace FlashFarm.Trials;

internal enum Ending
{
    Passed,
    Exited,
    Crashed,
    TimedOut,

    /// <summary>It exited with 0, but broke a rule at level error.</summary>
    BrokeRule,

    /// <summary>It exited with 0, but never opened the socket.</summary>
    NeverConnected,
}

/// <summary>
/// How a run of a program ended. <paramref name="Role"/> is what messages call the program, such as "the check".
/// </summary>
internal sealed record Verdict(Ending Ending, string Role = "")
{
    public const string NeverConnected = "never connected to the chip";

    public const string HowToConnect =
        $"It must open {ProgramVariables.Socket}, as ff_open(NULL) does, and not make a chip of its own. "
        + "If it need not, give --allow-unconnected.";

    public static Verdict Pass { get; } = new(Ending.Passed);

    /// <summary>The exit status, the signal, or the time-out in seconds.</summary>
    public double Number { get; init; }

    public string? Rule { get; init; }

    /// <summary>The end of what a program that failed has printed.</summary>
    public string Output { get; init; } = "";

    [JsonIgnore]
    public bool Passed => Ending == Ending.Passed;

    /// <summary>These are the shell's statuses for a command that it cannot run.</summary>
    [JsonIgnore]
    public bool CouldNotStart => Ending == Ending.Exited && Number is 126 or 127;

    /// <summary>The failure in words; null for a pass.</summary>
    [JsonIgnore]
    public string? Problem => Ending switch
    {
        Ending.Passed => null,
        Ending.Exited => $"{Role} exited with status {Number}",
        Ending.Crashed => $"{Role} crashed with signal {Number}",
        Ending.TimedOut => $"{Role} did not end within {Number} s",
        Ending.BrokeRule => $"{Role} broke the rule {Rule}",
        _ => $"{Role} {NeverConnected}",
    };

    /// <summary>A mistyped command is one message, and not a failure in every case.</summary>
    public void ThrowIfNotStarted()
    {
        if (CouldNotStart)
            throw new ProgramException(this, $"A command could not be started: {Problem}. Check its path.");
    }
}

/// <summary>A program failed in a way that would spoil every case.</summary>
internal sealed class ProgramException(Verdict verdict, string message) : Exception(message)
{
    public Verdict Verdict => verdict;

    /// <summary>It failed with no fault at all, which is a finding. Otherwise the trial was set up wrongly.</summary>
    public bool IsControl { get; init; }
}
