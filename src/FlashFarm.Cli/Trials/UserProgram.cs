using System.Collections;
using System.Diagnostics;
using System.Text.RegularExpressions;
using FlashFarm.Cli.Attach;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Trials;

/// <summary>How a run of a program ended. <paramref name="Problem"/> is null if it passed.</summary>
internal sealed record Verdict(string? Problem, string Output, bool CouldNotStart)
{
    public const string BrokeRule = "broke the rule";

    public static bool IsOnlyARule(string problem) => problem.Contains(BrokeRule, StringComparison.Ordinal);

    /// <summary>A mistyped command is one message, and not a failure in every case.</summary>
    public void ThrowIfNotStarted()
    {
        if (!CouldNotStart)
            return;
        TrialResults.PrintOutput(Output, Console.Error.WriteLine);
        throw new InvalidInputException($"A command could not be started: {Problem}. Check its path.");
    }
}

/// <summary>One of the user's programs, which is run again and again, each time with a chip on a socket.</summary>
internal sealed partial class UserProgram
{
    public const string NotesVariable = "FLASHFARM_NOTES";

    private static readonly string[] OwnVariables = [AttachCommand.SocketVariable, AttachCommand.ChipVariable, NotesVariable];

    private readonly string _role;
    private readonly string[] _words;
    private readonly string[]? _wordsWithoutShell;
    private readonly Dictionary<string, string> _variables = Environment.GetEnvironmentVariables().Cast<DictionaryEntry>()
        .Where(entry => !OwnVariables.Contains(entry.Key)).ToDictionary(entry => $"{entry.Key}", entry => $"{entry.Value}");

    /// <param name="role">What messages call it, such as "the check".</param>
    /// <param name="words">The program and its arguments.</param>
    /// <param name="variables">Added to this process's environment.</param>
    public UserProgram(string role, string[] words, IEnumerable<(string Name, string Value)> variables)
    {
        if (OperatingSystem.IsWindows())
            throw new InvalidInputException("This command needs POSIX processes; run it under WSL.");
        (_role, _words) = (role, words);
        foreach (var (name, value) in variables)
            _variables[name] = value;
    }

    /// <summary>
    /// A line for the shell. One that the shell would only split into words is started without it, as make does.
    /// </summary>
    public UserProgram(string role, string line)
        : this(role, ["/bin/sh", "-c", line], []) =>
        _wordsWithoutShell = PlainWords().IsMatch(line) ? line.Split(' ', StringSplitOptions.RemoveEmptyEntries) : null;

    /// <summary>Null to run it on the terminal, for as long as it likes.</summary>
    public TimeSpan? Timeout { get; init; }

    /// <summary>Runs it to its end.</summary>
    /// <param name="chip">What it drives.</param>
    /// <param name="bay">Where its socket goes.</param>
    /// <param name="cancel">Ends it and its children.</param>
    /// <param name="notes">Takes its notes.</param>
    /// <param name="notesFile">Where it can read those of an earlier program.</param>
    /// <exception cref="FarmException">The farm failed under it, which is not the program's fault.</exception>
    public Verdict Run(NandChip chip, Bay bay, CancellationToken cancel, NoteLog? notes = null, string? notesFile = null)
    {
        cancel.ThrowIfCancellationRequested();
        var output = Timeout is null ? null : new OutputTail();
        Action<string> report = output is null ? Terminal.Note : output.Add;
        string[] variables =
        [
            .. _variables.Select(entry => $"{entry.Key}={entry.Value}"),
            .. OwnVariables.Zip([bay.SocketPath, chip.Name, notesFile], (name, value) => value is null ? null : $"{name}={value}")
                .OfType<string>(),
        ];
        var session = new ChipSession(chip, report, notes);
        string? problem;
        var status = 0;
        try
        {
            using var listener = SocketFile.Listen(bay.SocketPath);
            problem = SocketServer.ServeWhileAsync(session, listener, report, () =>
            {
                var clock = Stopwatch.StartNew();
                using var child = Start(variables, output);
                var ended = child.Wait(() => cancel.IsCancellationRequested || clock.Elapsed - bay.HeldUp > Timeout);
                status = child.ExitStatus;
                return Task.FromResult(ended ? ProblemOf(child) : $"did not end within {Timeout?.TotalSeconds} s");
            }).Finish();
        }
        finally
        {
            session.DisposeAsync().Finish();
        }

        cancel.ThrowIfCancellationRequested();
        problem ??= session.Rules.FirstError is { } broken ? $"{Verdict.BrokeRule} {broken.Name}" : null;
        return problem is not null && session.FarmFailure is { } failure
            ? throw failure
            : new(problem is null ? null : $"{_role} {problem}", problem is null ? "" : $"{output}", status is 126 or 127);
    }

    private static string? ProblemOf(ChildProgram child) =>
        child.Signal != 0 ? $"crashed with signal {child.Signal}"
        : child.ExitStatus != 0 ? $"exited with status {child.ExitStatus}"
        : null;

    [GeneratedRegex(@"\A *[\w.-]*/[\w./-]+( +[\w./,:=%@+-]+)* *\z")]
    private static partial Regex PlainWords();

    private ChildProgram Start(string[] variables, OutputTail? output)
    {
        try
        {
            return ChildProgram.Start(_wordsWithoutShell ?? _words, variables, output);
        }
        catch (InvalidInputException) when (_wordsWithoutShell is not null)
        {
            // The shell explains it.
            return ChildProgram.Start(_words, variables, output);
        }
    }
}
