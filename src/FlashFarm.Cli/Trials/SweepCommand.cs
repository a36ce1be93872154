using System.CommandLine;
using System.Globalization;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;
using FlashFarm.Trials;

namespace FlashFarm.Cli.Trials;

internal static class SweepCommand
{
    private static readonly Option<string> PartName = new("--part") { Description = "A part, or its file.", HelpName = "PART" };

    private static readonly Option<string> Setup = new("--setup")
    {
        Description = "Runs once, with no faults, before all else: formatting, for example.",
        HelpName = "COMMAND",
    };

    private static readonly Option<string> Workload = new("--workload")
    {
        Description = "Writes to the chip, the same way on every run, and calls ff_note when something is safely stored.",
        HelpName = "COMMAND",
        Required = true,
    };

    private static readonly Option<string> Check = new("--check")
    {
        Description = $"Exits non-zero if the chip lacks what the notes in the file {ProgramVariables.Notes} promise.",
        HelpName = "COMMAND",
        Required = true,
    };

    private static readonly Option<string> Fault = new("--fault")
    {
        Description = "power-cut (the default), program-fail, erase-fail or uncorrectable.",
        HelpName = "FAULT",
    };

    private static readonly Option<string> Points = new("--points")
    {
        Description = "The shares of each operation at which power is cut (default: 1%,25%,50%,75%,99%,100%).",
        HelpName = "LIST",
    };

    private static readonly Option<int?> Limit = new("--limit")
    {
        Description = "Only a seeded sample of this many cases.",
        HelpName = "N",
    };

    public static CliCommand Create()
    {
        var command = new CliCommand(
            "sweep", "Put a fault in each operation of your program in turn, and check that nothing is lost. It needs no farm.",
            "flashfarm sweep --part DS35Q2GB --setup \"./store format\" --workload \"./store write\" --check \"./store verify\"",
            "flashfarm sweep --set from=./aged.chip --workload ./write --check ./verify --fault erase-fail --report sweep.html")
        {
            PartName, SpecArguments.Options, Setup, Workload, Check, Fault, Points, Limit, Trial.Options,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        var trial = new Trial(args, usualTimeout: "30s", program: []);
        var replay = SweepCase.Parse(trial.Replay);
        var fault = replay?.Fault
            ?? (args.GetValue(Fault) is { } name ? new Field(name, Fault.Name).Choice<SweepFault>() : default);
        if (fault != SweepFault.PowerCut && args.GetValue(Points) is not null)
            throw new InvalidInputException("--points says where power is cut; leave it out for another --fault.");
        InvalidInputException.ThrowIfOutside(args.GetValue(Limit) ?? 1, 1, int.MaxValue, Limit.Name);
        UserProgram? Program(Option<string> option, string role) => args.GetValue(option) switch
        {
            null => null,
            var line when string.IsNullOrWhiteSpace(line) => throw new InvalidInputException($"{option.Name} is empty."),
            var line => new(role, line, [(ProgramVariables.Fault, Spelling.NameOf(fault))])
            {
                Options = trial.Settings,
                MustConnect = option == Check,
            },
        };

        var spec = await Waiting.Abandonable(() => SpecArguments.Read(args, args.GetValue(PartName)), cancel);
        var start = SweepRun.StartOf(spec, replay, ChipArgument.Origins(args), cancel);
        replay?.CheckFits(start.Spec);
        var programs = new SweepPrograms(
            Program(Setup, "the set-up"), Program(Workload, "the workload")!, Program(Check, "the check")!);
        using var sweep = new Sweep(trial.Settings, start, programs, fault, replay)
        {
            Points = args.GetValue(Points) is { } list ? ReadPoints(list) : new SweepOptions().Points,
            Limit = args.GetValue(Limit),
        };
        var words = new[] { Setup, Workload, Check }.SelectMany(option => args.GetValue(option)?.Split(' ') ?? []);
        return await trial.RunAsync(sweep, [.. words, spec.From ?? "", args.GetValue(PartName) ?? ""], cancel);
    }

    private static IReadOnlyList<double> ReadPoints(string list) => SweepCase.Checked(
    [
        .. list.Split(',', StringSplitOptions.TrimEntries).Select(text =>
            decimal.TryParse(text.TrimEnd('%', ' '), NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var number)
            && (text.EndsWith('%') ? number / 100 : number) is <= 1 and var share
                ? (double)share
                : throw new InvalidInputException($"--points has {Spelling.Quote(text)}; give shares, as in 10%,50%,100%."))
            .Distinct().Order(),
    ]);
}
