using System.CommandLine;
using FlashFarm.Cli.Scripts;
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
        Description = "Use this existing chip, not fresh ones.",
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
        var (paths, chipName) = (args.GetRequiredValue(Paths), args.GetValue(Chip));
        if (args.GetValue(Local) && chipName is not null)
            throw new InvalidInputException("--chip names a chip on the farm and --local uses none; give one of them.");
        if (args.GetValue(Local))
            return await RunAllAsync(args, ScriptFiles.Load(paths, existing: null), new(ScriptRunner.OpenLocal), cancel);

        await using var farm = FarmArguments.Connect(args);
        if (chipName is null)
        {
            return await RunAllAsync(
                args,
                ScriptFiles.Load(paths, existing: null),
                new(async (spec, _) => await farm.LeaseAsync(spec, cancel)),
                cancel);
        }

        var scripts = ScriptFiles.Load(paths, (await farm.GetAsync(chipName, cancel)).Spec);
        return await RunAllAsync(args, scripts, new(async (_, _) => await farm.OpenAsync(chipName, cancel)), cancel);
    }

    private static async Task<int> RunAllAsync(
        ParseResult args, List<Script> scripts, ScriptRunner runner, CancellationToken cancel)
    {
        // Opened first, so that a bad path is refused before any chip is touched.
        using var report = args.GetValue(JUnit) is { } path ? new OutputFile(path) : null;
        var json = args.GetValue(SharedOptions.Json);
        List<ScriptResult> results = [];
        foreach (var script in scripts)
        {
            results.Add(await runner.RunAsync(script, cancel));
            if (!json)
                Print(results[^1]);
        }

        if (report is not null)
        {
            ScriptResult.ToJUnit(results).Save(report.Stream);
            report.Commit();
        }

        var failed = results.Count(result => result.Failure is not null);
        if (json)
            Terminal.Json(ScriptResult.ToJson(results));
        else
            Console.WriteLine($"{results.Count - failed} passed, {failed} failed");
        return failed == 0 ? ExitStatus.Success : ExitStatus.CheckFailed;
    }

    private static void Print(ScriptResult result)
    {
        foreach (var line in result.Dumps())
            Console.WriteLine(line);
        Console.WriteLine(
            result.Failure is null
                ? $"ok    {result.Name}"
                : $"FAIL  {result.Failure.Replace("\n", "\n      ", StringComparison.Ordinal)}");
    }
}
