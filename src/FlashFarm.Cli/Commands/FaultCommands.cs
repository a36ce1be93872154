using System.CommandLine;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary><c>inject</c>, <c>faults</c>, <c>age</c> and <c>power-cycle</c>.</summary>
internal static class FaultCommands
{
    private static readonly Argument<string> Effect = new("EFFECT")
    {
        Description = $"One of {string.Join(", ", Enum.GetValues<FaultEffect>().Select(Spelling.NameOf))}.",
    };

    // Each is the key of that name in a profile's rule.
    private static readonly Option<string>[] RuleKeys =
    [
        new("--on")
        {
            Description = "read, program or erase; needed where the effect fits more than one.",
            HelpName = "OPERATION",
        },
        new("--blocks") { Description = "Only these blocks, as in 5,9,100-199.", HelpName = "LIST" },
        new("--pages") { Description = "Only these pages of each block.", HelpName = "LIST" },
        new("--nth") { Description = "Only the Nth such operation from now.", HelpName = "N" },
        new("--after") { Description = "Only once N such operations have passed.", HelpName = "N" },
        new("--probability") { Description = "Only with this seeded chance, as in 5%.", HelpName = "SHARE" },
        new("--bits") { Description = "flip, flip-erased: flips in each sector (default: 1).", HelpName = "N" },
        new("--factor") { Description = "slow: how many times as long (default: 10).", HelpName = "N" },
        new("--at")
        {
            Description = "power-cut, false-ready: the share of the operation that runs first (default: 50%).",
            HelpName = "SHARE",
        },
    ];

    private static readonly Option<bool> Lasting = new("--lasting")
    {
        Description = "Flips stay until an erase; a block that failed goes on failing.",
    };

    private static readonly Argument<string> Time = new("TIME") { Description = "How long, as in 90d or 1y." };

    private static readonly Option<string> Temperature = new("--at")
    {
        Description = "The temperature (default: 25C).",
        HelpName = "CELSIUS",
    };

    public static CliCommand Inject() => new CliCommand(
        "inject", "Add a fault rule to a running chip. With no trigger, it fires on every operation in its place.",
        "flashfarm inject rig-1 fail --on erase --blocks 17",
        "flashfarm inject rig-1 flip --bits 4 --blocks 0 --pages 0-3",
        "flashfarm inject rig-1 power-cut --on program --nth 100 --at 30%")
    {
        FarmCommand.Chip, Effect, RuleKeys, Lasting,
    }.OnChip(ReadRule, (rule, chip, cancel) => chip.Lab.InjectAsync(rule, cancel));

    public static CliCommand List() => new CliCommand(
        "faults", "List the latest faults that fired on a chip.", "flashfarm faults rig-1")
    {
        FarmCommand.Chip, SharedOptions.Json,
    }.OnChip(args => args, ListAsync, onlyLooks: true);

    public static CliCommand Age() => new CliCommand(
        "age", "Let shelf time pass for a chip's data.", "flashfarm age rig-1 1y --at 55C")
    {
        FarmCommand.Chip, Time, Temperature,
    }.OnChip(ReadShelfTime, AgeAsync);

    public static CliCommand PowerCycle() =>
        new CliCommand(
            "power-cycle",
            "Cut a chip's power and restore it, which tears a running program or erase.",
            "flashfarm power-cycle rig-1")
        {
            FarmCommand.Chip,
        }.OnChip(args => args, (_, chip, cancel) => chip.Lab.PowerCycleAsync(cancel));

    private static FaultRule ReadRule(ParseResult args)
    {
        var document = new JsonObject { ["effect"] = args.GetValue(Effect), ["lasting"] = args.GetValue(Lasting) };
        foreach (var option in RuleKeys)
            document[option.Name.TrimStart('-')] = args.GetValue(option);
        var effect = new Field(document["effect"]!, Effect.Name).Choice<FaultEffect>();
        if (document["on"] is null && FaultRules.OperationsOf(effect) is [_, _, ..] fitting)
        {
            throw new InvalidInputException(
                $"Say which operation it acts on: --on {string.Join(" or ", fitting.Select(Spelling.NameOf))}.");
        }

        return ProfileDocument.ReadRule(JsonMaps.WithoutNulls(document), ProfileDocument.UsualBlocks);
    }

    private static async Task ListAsync(ParseResult args, NandChip chip, CancellationToken cancel) => Terminal.List(
        args,
        await chip.Lab.ListFaultsAsync(cancel),
        fault => new()
        {
            ["number"] = fault.Number,
            ["time-ns"] = fault.TimeNs,
            ["operation"] = Spelling.NameOf(fault.Operation),
            ["effect"] = Spelling.NameOf(fault.Effect),
            ["block"] = fault.Block,
            ["page"] = fault.Page,
            ["cause"] = fault.Cause,
        },
        ["NUMBER", "CHIP TIME", "OPERATION", "EFFECT", "BLOCK", "PAGE", "CAUSE"],
        fault =>
        [
            $"{fault.Number}", Quantities.ChipTime(fault.TimeNs), Spelling.NameOf(fault.Operation), Spelling.NameOf(fault.Effect),
            $"{fault.Block}", fault.Operation == FlashOperation.Erase ? "-" : $"{fault.Page}", fault.Cause,
        ],
        "No fault has fired on this chip.");

    private static (TimeSpan Time, double Celsius) ReadShelfTime(ParseResult args) => (
        Quantities.Duration(args.GetRequiredValue(Time)),
        args.GetValue(Temperature) is { } text ? Quantities.Celsius(text) : LabControls.RoomCelsius);

    private static async Task AgeAsync((TimeSpan Time, double Celsius) shelf, NandChip chip, CancellationToken cancel)
    {
        await chip.Lab.AgeAsync(shelf.Time, shelf.Celsius, cancel);
        if (chip.Spec.Faults is { WearModel: false } profile)
        {
            Terminal.Note($"{chip.Name} has the profile '{profile.Name}', in which age causes no errors. "
                + "For those, create a chip with --set faults=datasheet.");
        }
    }
}
