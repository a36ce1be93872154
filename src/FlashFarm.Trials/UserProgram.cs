using System.Text.RegularExpressions;

namespace FlashFarm.Trials;

/// <summary>One of the user's programs, which is run again and again, each time with a chip on a socket.</summary>
internal sealed partial class UserProgram
{
    private readonly string _role;
    private readonly string[] _words;
    private readonly string[]? _wordsWithoutShell;
    private readonly string[] _variables;

    /// <param name="role">What messages call it, such as "the check".</param>
    /// <param name="words">The program and its arguments.</param>
    /// <param name="variables">Added to this process's environment.</param>
    public UserProgram(string role, string[] words, IEnumerable<(string Name, string Value)> variables)
    {
        if (OperatingSystem.IsWindows())
            throw new InvalidInputException("This command needs POSIX processes; run it under WSL.");
        (_role, _words, _variables) = (role, words, ProgramVariables.Inherited(variables));
    }

    /// <summary>
    /// A line for the shell. One that the shell would only split into words is started without it, as make does.
    /// </summary>
    public UserProgram(string role, string line, IEnumerable<(string Name, string Value)> variables)
        : this(role, ["/bin/sh", "-c", line], variables) =>
        _wordsWithoutShell = PlainWords().IsMatch(line) ? line.Split(' ', StringSplitOptions.RemoveEmptyEntries) : null;

    public required TrialOptions Options { get; init; }

    /// <summary>Whether it is judged by what it does to the chip, so that a run that never connects fails.</summary>
    public bool MustConnect { get; init; }

    /// <summary>Runs it to its end.</summary>
    /// <param name="chip">What it drives.</param>
    /// <param name="bay">Where its socket goes.</param>
    /// <param name="cancel">Ends it and its children.</param>
    /// <param name="watcher">Takes its notes.</param>
    /// <param name="notesFile">Where it can read those of an earlier program.</param>
    /// <exception cref="FarmException">The farm failed under it, which is not the program's fault.</exception>
    public Verdict Run(
        NandChip chip, Bay bay, CancellationToken cancel, ISessionWatcher? watcher = null, string? notesFile = null)
    {
        cancel.ThrowIfCancellationRequested();
        var output = Options.Timeout is null ? null : new OutputTail();
        Action<string> report = output is null ? Options.Note : output.Add;
        string[] variables =
        [
            .. _variables, .. ProgramVariables.Of(chip, bay.SocketPath),
            .. notesFile is null ? [] : (string[])[$"{ProgramVariables.Notes}={notesFile}"],
        ];
        var session = new ChipSession(chip, report, watcher);
        Verdict verdict;
        try
        {
            using var listener = SocketFile.Listen(bay.SocketPath);
            verdict = SocketServer.ServeWhileAsync(
                session, listener, report, () => Task.FromResult(RunToEnd(variables, output, cancel))).Finish();
        }
        finally
        {
            session.DisposeAsync().Finish();
        }

        cancel.ThrowIfCancellationRequested();
        if (verdict.Passed && session.Rules.FirstError is { } broken)
            verdict = new(Ending.BrokeRule, _role) { Rule = broken.Name };
        if (verdict.Passed && MustConnect && !session.WasConnected && !Options.AllowUnconnected)
        {
            report(Verdict.HowToConnect);
            verdict = new(Ending.NeverConnected, _role);
        }

        // A program that passes while its farm fails has not been tested.
        if (session.FarmFailure is { } failure)
            throw failure;
        return verdict.Passed ? verdict : verdict with { Output = $"{output}" };
    }

    [GeneratedRegex(@"\A *[\w.-]*/[\w./-]+( +[\w./,:=%@+-]+)* *\z")]
    private static partial Regex PlainWords();

    private Verdict RunToEnd(string[] variables, OutputTail? output, CancellationToken cancel)
    {
        var clock = new AwakeClock();
        using var child = Start(variables, output);
        return !child.Wait(() => cancel.IsCancellationRequested || clock.Read() > Options.Timeout)
            ? new(Ending.TimedOut, _role) { Number = Options.Timeout?.TotalSeconds ?? 0 }
            : child.Signal != 0 ? new(Ending.Crashed, _role) { Number = child.Signal }
            : child.ExitStatus != 0 ? new(Ending.Exited, _role) { Number = child.ExitStatus }
            : Verdict.Pass;
    }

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
