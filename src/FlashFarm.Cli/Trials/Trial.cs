using System.CommandLine;
using System.CommandLine.Parsing;
using System.Text.RegularExpressions;
using FlashDevice.Core;
using FlashFarm.Cli.Reports;
using FlashFarm.Cli.Shell;
using FlashFarm.Trials;

namespace FlashFarm.Cli.Trials;

/// <summary>What <c>sweep</c> and <c>campaign</c> share: their options and their outputs.</summary>
internal sealed partial class Trial(ParseResult args, string usualTimeout, string[] program)
{
    private const int MaxJobs = 1024;

    private static readonly Option<int?> Jobs = new("--jobs")
    {
        Description = "How many cases run at a time (default: one for each core).",
        HelpName = "N",
    };

    private static readonly Option<string> TimeLimit = new("--timeout")
    {
        Description = "A program that takes longer fails, and is ended with its children (default: sweep 30s, campaign 600s).",
        HelpName = "TIME",
    };

    private static readonly Option<string> JUnit = new("--junit") { Description = "Also write JUnit XML.", HelpName = "FILE" };

    private static readonly Option<string> Report = new("--report")
    {
        Description = "Also write a report: one HTML file that stands alone.",
        HelpName = "FILE",
    };

    private static readonly Option<string> Keep = new("--keep")
    {
        Description = "Write a chip file for each failure to this folder.",
        HelpName = "DIR",
    };

    private static readonly Option<string> Token = new("--replay")
    {
        Description = "Run only the case that a failure names, on the terminal and with no time-out, so a debugger works.",
        HelpName = "TOKEN",
    };

    private static readonly Option[] OfManyCases = [Jobs, TimeLimit, SharedOptions.Json, JUnit, Report, Keep, Token];

    private readonly string _command = CommandLine(args);

    public static IReadOnlyList<Option> Options { get; } = [.. OfManyCases, SharedOptions.AllowUnconnected];

    public string? Replay => args.GetValue(Token);

    public TrialOptions Settings => field ??= ReadSettings();

    /// <summary>The command that runs one case again, or with no token the control.</summary>
    public string ReplayLine(string? token) => string.Join(' ', [
        _command,
        .. token is null ? [] : (string[])[Token.Name, Quote(token)],
        .. program is [] ? [] : program.Select(Quote).Prepend("--"),
    ]);

    /// <summary>
    /// Runs the cases, and gives the exit status. The reports are written however it ends, since those of an earlier run would
    /// otherwise stand for this one.
    /// </summary>
    public async Task<int> RunAsync(ICaseSource source, IEnumerable<string> inputs, CancellationToken cancel)
    {
        var taken = inputs.Concat(SpecArguments.Files(args)).Where(File.Exists).Select(FilePaths.Real).ToList();
        using var junit = Open(JUnit, taken);
        using var report = Open(Report, taken);
        if (Settings.KeepFolder is { } folder)
            Directory.CreateDirectory(folder is "" ? throw new InvalidInputException("--keep needs a folder.") : folder);

        using var run = new TrialRun(source, Settings);
        var hasStarted = false;
        async Task RunAllAsync()
        {
            var count = await run.PrepareAsync(cancel);
            hasStarted = true;
            await (Replay is null
                ? Terminal.WithProgressAsync(
                    Phrases.Count(count, "case"), count, progress => run.RunAsync(count, progress, cancel))
                : run.RunAsync(count, _ => { }, cancel));
        }

        var running = RunAllAsync();
        await running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        var results = new TrialResults(this, source, run.Log, running.IsCompletedSuccessfully ? null : StopReason.Of(running));
        var failure = ReportFiles.Write((junit, results.WriteJUnit), (report, results.WritePage));
        if (args.GetValue(SharedOptions.Json))
            results.PrintJson();
        else if (hasStarted && (run.Log.Passed + run.Log.Failed > 0 || cancel.IsCancellationRequested))
            results.Print();
        if (running.Exception?.InnerException is ProgramException stopped)
            TrialResults.PrintOutput(stopped.Verdict.Output, Console.Error.WriteLine);
        await ReportFiles.EndAsync(running, failure);
        return run.Log.Failed == 0 ? ExitStatus.Success : ExitStatus.CheckFailed;
    }

    private TrialOptions ReadSettings()
    {
        var jobs = args.GetValue(Jobs) ?? Environment.ProcessorCount;
        InvalidInputException.ThrowIfOutside(jobs, 1, MaxJobs, Jobs.Name);
        return new(jobs, Terminal.Note)
        {
            Timeout = Replay is not null ? null
                : Quantities.Duration(args.GetValue(TimeLimit) ?? usualTimeout) is { Ticks: > 0 } time ? time
                : throw new InvalidInputException("--timeout must be more than 0, as in 10s."),
            AllowUnconnected = args.GetValue(SharedOptions.AllowUnconnected),
            KeepFolder = args.GetValue(Keep),
        };
    }

    /// <summary>The command as it was given, less what only concerns a run of many cases.</summary>
    private static string CommandLine(ParseResult args) => string.Join(' ', [
        "flashfarm", args.CommandResult.Command.Name,
        .. args.CommandResult.Children.OfType<OptionResult>()
            .Where(given => !given.Implicit && !OfManyCases.Contains(given.Option))
            .Where(given => given.Option.Name is not ("--limit" or "--points" or "--seeds" or "--vary"))
            .SelectMany(given => given.Tokens.Count == 0
                ? [given.Option.Name]
                : given.Tokens.Select(value => $"{given.Option.Name} {Quote(value.Value)}")),
    ]);

    private static string Quote(string word) =>
        NeedsNoQuotes().IsMatch(word) ? word : $"'{word.Replace("'", @"'\''", StringComparison.Ordinal)}'";

    [GeneratedRegex(@"\A[\w./,:=%@+-]+\z")]
    private static partial Regex NeedsNoQuotes();

    private OutputFile? Open(Option<string> option, List<string> taken)
    {
        if (args.GetValue(option) is not { } path)
            return null;
        FilePaths.CheckIsNoInput(path, taken);
        taken.Add(FilePaths.Real(path));
        return new(path);
    }
}
