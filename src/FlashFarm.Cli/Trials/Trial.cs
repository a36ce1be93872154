using System.CommandLine;
using System.CommandLine.Parsing;
using System.Text.RegularExpressions;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Trials;

/// <summary>What <c>sweep</c> and <c>campaign</c> share: options, the running of cases, and the outputs.</summary>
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

    private readonly string _command = CommandLine(args);

    public static IReadOnlyList<Option> Options { get; } = [Jobs, TimeLimit, SharedOptions.Json, JUnit, Report, Keep, Token];

    public string? Replay => args.GetValue(Token);

    /// <summary>Null in a replay.</summary>
    public TimeSpan? Timeout => Replay is not null ? null
        : Quantities.Duration(args.GetValue(TimeLimit) ?? usualTimeout) is { Ticks: > 0 } time ? time
        : throw new InvalidInputException("--timeout must be more than 0, as in 10s.");

    public string ReplayLine(string token) => string.Join(
        ' ', [_command, Token.Name, Quote(token), .. program is [] ? [] : program.Select(Quote).Prepend("--")]);

    /// <summary>Saves a failure's chip if that was asked for, and gives the file's path.</summary>
    public string? KeepChip(string token, Action<string> save)
    {
        if (args.GetValue(Keep) is not { } folder)
            return null;
        var path = Path.Combine(folder, $"{NotForFileNames().Replace(token, "_")}.chip");
        save(path);
        return path;
    }

    /// <summary>
    /// Runs the cases, prints and writes the results, even those before an interrupt, and gives the exit status.
    /// </summary>
    public async Task<int> RunAsync(ICaseSource source, IEnumerable<string> inputs, CancellationToken cancel)
    {
        var jobs = args.GetValue(Jobs) ?? Environment.ProcessorCount;
        InvalidInputException.ThrowIfOutside(jobs, 1, MaxJobs, Jobs.Name);
        var taken = inputs.Concat(SpecArguments.Files(args)).Where(File.Exists).Select(FilePaths.Real).ToList();
        using var junit = Open(JUnit, taken);
        using var report = Open(Report, taken);
        if (args.GetValue(Keep) is { } folder)
            Directory.CreateDirectory(folder is "" ? throw new InvalidInputException("--keep needs a folder.") : folder);

        var count = await BlockingThreads.Unlimited.RunAsync(() => source.Prepare(cancel));
        using var log = new CaseLog();
        Task Run(Action<double> progress) => BlockingThreads.Unlimited.RunAsync(() =>
        {
            void Log(CaseResult result)
            {
                log.Add(result);
                progress(log.Passed + log.Failed);
            }

            JobPool.Run((int)Math.Clamp(count, 1, jobs), Log, source.AddCases, cancel);
        });
        var running = Replay is null ? Terminal.WithProgressAsync(Phrases.Count(count, "case"), count, Run) : Run(_ => { });
        await running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        var isComplete = running.IsCompletedSuccessfully;
        if (isComplete || log.Passed + log.Failed > 0 || cancel.IsCancellationRequested)
            new TrialResults(this, source, log, isComplete).Write(args.GetValue(SharedOptions.Json), junit, report);
        await running;
        return log.Failed == 0 ? ExitStatus.Success : ExitStatus.CheckFailed;
    }

    /// <summary>The command as it was given, less what only concerns a run of many cases.</summary>
    private static string CommandLine(ParseResult args) => string.Join(' ', [
        "flashfarm", args.CommandResult.Command.Name,
        .. args.CommandResult.Children.OfType<OptionResult>()
            .Where(given => !given.Implicit && !Options.Contains(given.Option))
            .Where(given => given.Option.Name is not ("--limit" or "--points" or "--seeds" or "--vary"))
            .SelectMany(given => given.Tokens.Count == 0
                ? [given.Option.Name]
                : given.Tokens.Select(value => $"{given.Option.Name} {Quote(value.Value)}")),
    ]);

    private static string Quote(string word) =>
        NeedsNoQuotes().IsMatch(word) ? word : $"'{word.Replace("'", @"'\''", StringComparison.Ordinal)}'";

    [GeneratedRegex(@"\A[\w./,:=%@+-]+\z")]
    private static partial Regex NeedsNoQuotes();

    [GeneratedRegex(@"[^\w.,=%-]")]
    private static partial Regex NotForFileNames();

    private OutputFile? Open(Option<string> option, List<string> taken)
    {
        if (args.GetValue(option) is not { } path)
            return null;
        FilePaths.CheckIsNoInput(path, taken);
        taken.Add(FilePaths.Real(path));
        return new(path);
    }
}
