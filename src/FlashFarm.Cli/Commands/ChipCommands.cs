using System.CommandLine;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary><c>list</c>, <c>show</c> and <c>delete</c>.</summary>
internal static class ChipCommands
{
    private const int ViolationsShown = 5;

    private static readonly Option<bool> Blocks = new("--blocks")
    {
        Description = "Also list every block's erase count, fill and health.",
    };

    public static CliCommand List() => new CliCommand(
        "list", "List the chips on the farm.", "flashfarm list", "flashfarm list --json")
    {
        SharedOptions.Json,
    }.OnFarm(ListAsync);

    public static CliCommand Show()
    {
        var command = new CliCommand(
            "show", "Show a chip's spec, state, wear and latest violations. Looking changes nothing.", "flashfarm show rig-1",
            "flashfarm show ./board.chip --blocks --json")
        {
            FarmCommand.Chip, Blocks, SharedOptions.Json, FarmArguments.Options,
        };
        command.SetAction(ShowAsync);
        return command;
    }

    public static CliCommand Delete() => FarmCommand.Delete(
        "chip", "Delete chips and their data.", "flashfarm delete rig-1 rig-2",
        (farm, name, cancel) => farm.DeleteAsync(name, cancel), takesFiles: true);

    public static JsonObject ToJson(ChipInfo chip) => new()
    {
        ["name"] = chip.Name,
        ["part"] = chip.Part.Name,
        ["state"] = Spelling.NameOf(chip.State),
        ["problem"] = chip.Problem,
        ["owner"] = chip.Owner,
        ["holder"] = chip.Holder,
        ["lease-expires"] = Quantities.Instant(chip.LeaseExpires),
        ["created"] = Quantities.Instant(chip.Created),
        ["instance"] = chip.Instance is { } instance
            ? new JsonObject
            {
                ["pid"] = instance.Pid,
                ["slot"] = instance.Slot,
                ["host"] = instance.Host,
                ["url"] = instance.Url,
            }
            : null,
        ["spec"] = SpecDocument.Write(chip.Spec),
        ["wear"] = Math.Round(chip.Wear, 6),
        ["operations"] = chip.Operations,
        ["operations-per-second"] = Math.Round(chip.OperationsPerSecond),
        ["violations"] = chip.Violations,
        ["warnings"] = chip.Warnings,
        ["faults"] = chip.Faults,
    };

    /// <summary>A chip file has the keys of a farm's chip that mean something without a farm.</summary>
    public static JsonObject ToJson(string path, Chip chip) => new()
    {
        ["name"] = path,
        ["part"] = chip.Part.Name,
        ["state"] = Spelling.NameOf(ChipState.Ready),
        ["spec"] = SpecDocument.Write(chip.Spec with { From = null }),
        ["wear"] = Math.Round(chip.Lab.MeanWear(), 6),
        ["faults"] = chip.Totals.Faults,
    };

    private static async Task ListAsync(ParseResult args, FarmClient farm, CancellationToken cancel)
    {
        var chips = await farm.ListAsync(cancel);
        Terminal.List(
            args,
            chips,
            ToJson,
            ["NAME", "PART", "STATE", "HOLDER", "WEAR", "OPS/S", "VIOLATIONS", "WARNINGS", "LABELS"],
            chip =>
            [
                chip.Name, chip.Part.Name, Spelling.NameOf(chip.State),
                chip.Holder + (chip.LeaseExpires is null ? "" : "(lease)"),
                $"{chip.Wear * 100:0}%", $"{chip.OperationsPerSecond:0}", $"{chip.Violations}", $"{chip.Warnings}",
                string.Join(',', chip.Spec.Labels.Select(label => $"{label.Key}={label.Value}").Order()),
            ],
            "No chips yet. Make one with 'flashfarm create F59L1G81A'.");
        if (!args.GetValue(SharedOptions.Json))
            PrintProblems(chips);
        var status = await farm.GetStatusAsync(cancel);
        foreach (var warning in new[] { status.Overload, status.Risk }.OfType<string>())
            Terminal.Warn(warning);
    }

    /// <summary>One line for each reason, since a store in trouble gives all its chips the same.</summary>
    private static void PrintProblems(IEnumerable<ChipInfo> chips)
    {
        foreach (var alike in chips.Where(chip => chip.Problem is not null).GroupBy(chip => (chip.State, chip.Problem)))
        {
            var who = alike.Count() is > 1 and var count ? $"and {count - 1} more are" : "is";
            Terminal.Note($"{alike.First().Name} {who} {Spelling.NameOf(alike.Key.State)}: {alike.Key.Problem}");
        }
    }

    private static async Task<(JsonObject, Part, ChipReport?)> DescribeAsync(ParseResult args, CancellationToken cancel)
    {
        var name = args.GetRequiredValue(FarmCommand.Chip);
        if (ChipFileAccess.IsPath(name))
        {
            var saved = ChipSnapshot.Load(name, cancel).Fork();
            return (ToJson(name, saved), saved.Part, saved.Lab.Inspect());
        }

        return await ChipArgument.OnFarmAsync(args, name, async farm =>
        {
            var chip = await farm.GetAsync(name, cancel);
            return (ToJson(chip), chip.Part, chip.State == ChipState.Ready ? await InspectAsync(farm, chip.Name, cancel) : null);
        });
    }

    private static async Task ShowAsync(ParseResult args, CancellationToken cancel)
    {
        var (document, part, report) = await DescribeAsync(args, cancel);
        if (report is not null)
            AddCells(document, report);
        var blocks = args.GetValue(Blocks) ? report?.Blocks : null;
        if (args.GetValue(SharedOptions.Json))
        {
            document["recent-violations"] = new JsonArray([.. report?.RecentViolations.Select(TraceText.ToJson) ?? []]);
            document["recent-warnings"] = new JsonArray([.. report?.RecentWarnings.Select(TraceText.ToJson) ?? []]);
            if (blocks is not null)
                document["blocks"] = new JsonArray([.. blocks.Select(ToJson)]);
            Terminal.Json(document);
            return;
        }

        document["wear"] = $"{(double)document["wear"]! * 100:0.##}% of {part.RatedCycles} cycles";
        Terminal.Table(null, Terminal.Rows(document).Where(row => row[1] is not ""));
        PrintLatest("violations", report?.RecentViolations);
        PrintLatest("warnings", report?.RecentWarnings);
        if (blocks is null)
            return;
        Console.WriteLine();
        Terminal.Table(
            ["BLOCK", "ERASES", "PAGES", "HEALTH", "MARKED"],
            blocks.Select(ToJson).Select(block => Terminal.Rows(block).Select(row => row[1]).ToArray()));
    }

    private static void PrintLatest(string what, IReadOnlyList<TraceEvent>? events)
    {
        if (events is [_, ..])
            Console.WriteLine($"\nLatest {what}:\n{string.Join('\n', events.TakeLast(ViolationsShown).Select(TraceText.Line))}");
    }

    /// <summary>Null if the chip's instance has just died, which is when a user most wants to see the rest.</summary>
    private static async Task<ChipReport?> InspectAsync(FarmClient farm, string name, CancellationToken cancel)
    {
        try
        {
            return await (await farm.OpenAsync(name, cancel)).Lab.InspectAsync(cancel);
        }
        catch (Exception error)
            when (error is PowerLostException or FarmException { Error: FarmError.Unavailable or FarmError.Lost })
        {
            Terminal.Note($"Its cells cannot be inspected just now: {error.Message}");
            return null;
        }
    }

    private static void AddCells(JsonObject document, ChipReport report)
    {
        JsonArray Where(Func<BlockReport, bool> test) =>
            new([.. report.Blocks.Index().Where(block => test(block.Item)).Select(block => (JsonNode)block.Index)]);
        document["powered"] = report.Powered;
        document["age-years"] = Math.Round(report.AgeYears, 3);
        document["erase-counts"] = new JsonObject
        {
            ["min"] = report.Blocks.Min(block => block.EraseCount),
            ["max"] = report.Blocks.Max(block => block.EraseCount),
            ["total"] = report.Blocks.Sum(block => (long)block.EraseCount),
        };
        document["programmed-pages"] = report.Blocks.Sum(block => block.ProgrammedPages);
        document["factory-bad-blocks"] = Where(block => block.Health == BlockHealth.FactoryBad);
        document["grown-bad-blocks"] = Where(block => block.Health == BlockHealth.GrownBad);
        document["marked-blocks"] = Where(block => block.Marked);
    }

    private static JsonObject ToJson(BlockReport block, int number) => new()
    {
        ["block"] = number,
        ["erase-count"] = block.EraseCount,
        ["programmed-pages"] = block.ProgrammedPages,
        ["health"] = Spelling.NameOf(block.Health),
        ["marked"] = block.Marked,
    };
}
