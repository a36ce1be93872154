using System.CommandLine;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Load;

internal static class LoadCommand
{
    private const int MaxChips = 10_000;
    private const int MaxSeconds = 7 * 86_400;

    private static readonly Option<int> Chips = new("--chips")
    {
        Description = "How many chips to lease.",
        HelpName = "N",
        DefaultValueFactory = _ => 1,
    };

    private static readonly Option<string> PartName = new("--part")
    {
        Description = "A part name or a part file.",
        HelpName = "PART",
    };

    private static readonly Option<int> Seconds = new("--seconds")
    {
        Description = "How long to run.",
        HelpName = "S",
        DefaultValueFactory = _ => 10,
    };

    private static readonly Option<string> Kind = new("--workload")
    {
        Description = "mixed (reads, programs and erases), sequential-write or random-read.",
        HelpName = "NAME",
        DefaultValueFactory = _ => "mixed",
    };

    private static readonly Option<int> Blocks = new("--blocks")
    {
        Description = "How many good blocks of each chip hold data at a time.",
        HelpName = "N",
        DefaultValueFactory = _ => 4,
    };

    public static Command Create()
    {
        var command = new CliCommand(
            "load",
            "Drive many chips at once, verify every byte read, and report throughput and latency.",
            "flashfarm load --chips 8 --part F59L2G81A --seconds 10",
            "flashfarm load --chips 256 --part DS35Q2GB --set clock=virtual --set storage=scratch --json")
        {
            Chips, PartName, Seconds, Kind, Blocks, SpecArguments.Options, FarmArguments.Options, SharedOptions.Json,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        var (chips, seconds, blocks) = (args.GetValue(Chips), args.GetValue(Seconds), args.GetValue(Blocks));
        var spec = SpecArguments.Read(args, args.GetValue(PartName));
        var workload = new Field(args.GetRequiredValue(Kind), Kind.Name).Choice<Workload>();
        InvalidInputException.ThrowIfOutside(chips, 1, MaxChips, Chips.Name);
        InvalidInputException.ThrowIfOutside(seconds, 1, MaxSeconds, Seconds.Name);
        InvalidInputException.ThrowIfOutside(blocks, 1, spec.Part?.Blocks ?? PartRules.MaxBlocks, Blocks.Name);

        await using var farm = FarmArguments.Connect(args);
        var run = new LoadRun(farm, spec, workload);
        await run.PrepareAsync(chips, blocks, cancel);
        var report = new JsonObject { ["chips"] = chips, ["workload"] = Spelling.NameOf(workload) };
        run.Stats.AddTo(report, await run.RunAsync(TimeSpan.FromSeconds(seconds), cancel));

        if (args.GetValue(SharedOptions.Json))
            Terminal.Json(report);
        else
            Print(report);
        foreach (var problem in run.Stats.Problems)
            Terminal.Error(problem);
        if (!run.Stats.KeptRealTime)
        {
            Terminal.Note(
                "warning: the farm did not keep real time, so these figures are its own and not the chips'. "
                    + "Use fewer chips, more cores, or --set clock=virtual. New processes also start slow.");
        }

        cancel.ThrowIfCancellationRequested();
        return run.Stats.Mismatches > 0 ? ExitStatus.CheckFailed
            : run.Stats.Errors > 0 ? ExitStatus.FarmFailed
            : ExitStatus.Success;
    }

    private static void Print(JsonObject report)
    {
        Console.WriteLine($"{report["chips"]} chips, {report["workload"]}, {report["seconds"]} s: "
            + $"{report["operations-per-second"]} operations/s, {report["mib-per-second"]} MiB/s");
        var rows = (report["latency-us"]?.AsObject() ?? []).Append(new("lateness", report["lateness-us"]));
        Terminal.Table(
            ["us", "count", "p50", "p90", "p99", "p99.9", "max"],
            rows.Where(row => row.Value is not null)
                .Select(row => (string[])[row.Key, .. row.Value!.AsObject().Select(cell => $"{cell.Value}")]));
        Console.WriteLine(
            $"{report["mismatches"]} mismatches, {report["errors"]} errors, "
                + $"{report["correctable-bits"]} correctable bit errors, {report["retired-blocks"]} blocks retired, "
                + $"{report["warnings"]} warnings");
    }
}
