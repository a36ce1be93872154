using System.CommandLine;
using FlashDevice.Core;
using FlashFarm.Cli.Reports;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class RunCommand
{
    private static readonly Argument<string[]> Paths = new("SCRIPT")
    {
        Description = "A .nand script, a folder of them, or - for standard input.",
        Arity = ArgumentArity.OneOrMore,
    };

    private static readonly Option<bool> Local = new("--local") { Description = "Use chips in this process; no farm is needed." };

    private static readonly Option<string> Chip = new("--chip")
    {
        Description = "Use this existing chip or chip file, not fresh ones.",
        HelpName = "CHIP",
    };

    private static readonly Option<string> JUnit = new("--junit")
    {
        Description = "Also write a JUnit XML report.",
        HelpName = "FILE",
    };

    public static CliCommand Create()
    {
        var command = new CliCommand(
            "run", "Run .nand scripts, each on fresh chips leased from the farm.",
            "flashfarm run --local tests/conformance",
            "flashfarm run boot.nand --junit results.xml",
            "echo 'cmd 90; addr 00; read 5' | flashfarm run - --chip rig-1")
        {
            Paths, Local, Chip, JUnit, SharedOptions.Json, FarmArguments.Options,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        if (args.GetValue(Chip) is { } name)
        {
            if (args.GetValue(Local) && !ChipFileAccess.IsPath(name))
                throw new InvalidInputException("--chip names a chip on the farm and --local uses none; give one of them.");
            return await ChipArgument.ChangeAsync(
                args, name, chip => RunAllAsync(args, chip.Spec, (_, _) => Task.FromResult(chip), cancel), cancel);
        }

        if (args.GetValue(Local))
        {
            // A script may have written the file that the next one starts from, so nothing is remembered between them.
            Task<NandChip> Open(ChipSpec spec, CancellationToken stop) =>
                Task.FromResult<NandChip>(new LocalChip(ChipArgument.Origins(args).Start(spec, cancel: stop)));
            return await RunAllAsync(args, existing: null, Open, cancel);
        }

        await using var farm = FarmArguments.Connect(args);
        return await RunAllAsync(
            args, existing: null, async (spec, _) => await ChipArgument.LeaseAsync(farm, spec, cancel), cancel);
    }

    private static async Task<int> RunAllAsync(
        ParseResult args, ChipSpec? existing, Func<ChipSpec, CancellationToken, Task<NandChip>> open, CancellationToken cancel)
    {
        var scripts = await Waiting.Abandonable(() => ScriptFiles.Load(args.GetRequiredValue(Paths), existing), cancel);
        CheckOutputs(args, scripts);

        // Opened first, so that a bad path is refused before any chip is touched.
        using var report = args.GetValue(JUnit) is { } path ? new OutputFile(path) : null;
        var runner = new ScriptRunner(open) { BorrowsChips = existing is not null, Warn = Terminal.Warn };
        var json = args.GetValue(SharedOptions.Json);
        await using var console = Console.OpenStandardOutput();
        await using var output = new StreamWriter(console, bufferSize: 16 << 10, leaveOpen: true);
        List<ScriptResult> results = [];
        async Task RunEachAsync()
        {
            foreach (var script in scripts)
            {
                var result = await runner.RunAsync(script, cancel);
                if (!json)
                    Print(result, output, cancel);
                results.Add(json || report is not null ? result : result with { Reads = [] });
            }
        }

        // The report is written however the run ends, since that of an earlier run would otherwise stand for this one.
        var running = RunEachAsync();
        await running.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        var stopReason = running.IsCompletedSuccessfully ? null : StopReason.Of(running);
        var problem = ReportFiles.Write((report, stream => ScriptReports.WriteJUnit(results, stopReason, stream)));
        if (stopReason is not null)
            await ReportFiles.EndAsync(running, problem);

        var failed = results.Count(result => result.Failure is not null);
        if (json)
            ScriptReports.WriteJson(results, console);
        else
            await output.WriteLineAsync($"{results.Count - failed} passed, {failed} failed");
        await ReportFiles.EndAsync(running, problem);
        return failed == 0 ? ExitStatus.Success : ExitStatus.CheckFailed;
    }

    private static void CheckOutputs(ParseResult args, List<Script> scripts)
    {
        var inputs = scripts.SelectMany(script => script.Inputs).ToHashSet(FilePaths.Comparer);
        if (args.GetValue(Chip) is { } name && ChipFileAccess.IsPath(name))
            inputs.Add(FilePaths.Real(name));
        var exports = scripts.SelectMany(script => script.Outputs).ToList();
        exports.ForEach(export => FilePaths.CheckIsNoInput(export, inputs));
        if (args.GetValue(JUnit) is not { } report)
            return;

        // With '--junit *.nand' the shell makes the first script the report, and it is then no input.
        if (FilePaths.HasExtension(report, ScriptFiles.Extension))
            throw new InvalidInputException($"--junit would write its report over the script '{report}'. Name the report.");
        FilePaths.CheckIsNoInput(report, [.. inputs, .. exports]);
    }

    private static void Print(ScriptResult result, StreamWriter output, CancellationToken cancel)
    {
        foreach (var line in result.Output())
        {
            cancel.ThrowIfCancellationRequested();
            output.WriteLine(line);
        }

        var warnings = result.WarningCount == 0 ? "" : $" ({Phrases.Count(result.WarningCount, "warning")})";
        output.WriteLine(
            result.Failure is null
                ? $"ok    {result.Name}{warnings}"
                : $"FAIL  {result.Failure.Replace("\n", "\n      ", StringComparison.Ordinal)}");
        output.Flush();
    }
}
