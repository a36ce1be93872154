using System.CommandLine;
using System.CommandLine.Parsing;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;
using FlashFarm.Trials;

namespace FlashFarm.Cli.Trials;

internal static class CampaignCommand
{
    private const int MaxCombinations = 1000;
    private const int MaxSeeds = 1_000_000;

    private static readonly Argument<string[]> Program = new("COMMAND")
    {
        Description = "After --, the program to run on each chip, with FLASHFARM_SOCKET and FLASHFARM_SEED set.",
    };

    private static readonly Option<string[]> Parts = new("--part")
    {
        Description = "Parts or part files, with commas between.",
        HelpName = "LIST",
    };

    private static readonly Option<int?> Seeds = new("--seeds")
    {
        Description = "Run each combination with this many seeds, from 1 or from the spec's (default: 1).",
        HelpName = "N",
    };

    private static readonly Option<string[]> Vary = new("--vary")
    {
        Description = "A spec key and the values to try, as in wear=0,100%. May be repeated.",
        HelpName = "KEY=LIST",
    };

    private static readonly Option<bool> Local = new("--local") { Description = "Use chips in this process; no farm is needed." };

    public static CliCommand Create()
    {
        var command = new CliCommand(
            "campaign", "Run your program on every combination of parts, seeds and spec values, each on a chip of its own.",
            "flashfarm campaign --part F59L1G81A,DS35Q2GB --seeds 50 --vary wear=0,100% --jobs 16 -- ./store soak",
            "flashfarm campaign --local --part DS35Q2GB --vary faults=datasheet,flaky --report campaign.html -- ./store soak")
        {
            Program, Parts, Seeds, Vary, SpecArguments.Options, Local, Trial.Options, FarmArguments.Options,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        var words = args.GetValue(Program) ?? [];
        if (words is [] || words.Length != args.Tokens.SkipWhile(token => token.Type != TokenType.DoubleDash).Count() - 1)
            throw new InvalidInputException("Give the program to run after --, and nothing but options before it.");
        var trial = new Trial(args, usualTimeout: "600s", words);
        var seeds = trial.Replay is null ? args.GetValue(Seeds) ?? 1 : 1;
        InvalidInputException.ThrowIfOutside(seeds, 1, MaxSeeds, Seeds.Name);
        var settings = trial.Replay is { } token ? [List(token)] : Combinations(args);
        List<Combination> combinations =
            await Waiting.Abandonable(() => settings.Select(own => Combine(args, own, seeds)).ToList(), cancel);

        await using var farm = args.GetValue(Local) ? null : FarmArguments.Connect(args);
        var program = new UserProgram("the program", words, FarmArguments.Variables(args))
        {
            Options = trial.Settings,
            MustConnect = true,
        };
        await using var campaign = new Campaign(trial.Settings, program, combinations, seeds, farm)
        {
            Origins = ChipArgument.Origins(args),
            Stage = ChipArgument.StageAsync,
        };
        return await trial.RunAsync(campaign, [.. words, .. settings.SelectMany(own => own).Select(ValueOf)], cancel);
    }

    private static string ValueOf(string setting) => setting.Split('=', 2)[^1];

    private static string[] List(string text) =>
        text.Split(',', StringSplitOptions.TrimEntries) is var items && !items.Contains("")
            ? items
            : throw new InvalidInputException($"{Spelling.Quote(text)} has an empty value; take out the spare comma.");

    private static List<string[]> Combinations(ParseResult args)
    {
        var parts = args.GetValue(Parts) is [_, ..] lists ? [$"part={string.Join(',', lists)}"] : Array.Empty<string>();
        List<string[]> combinations = [[]];
        HashSet<string> keys = [];
        foreach (var axis in parts.Concat(args.GetValue(Vary) ?? []))
        {
            if (axis.Split('=', 2, StringSplitOptions.TrimEntries) is not [var key, var list])
                throw new InvalidInputException($"--vary {Spelling.Quote(axis)} has no values; write them like wear=0,100%.");
            if (!keys.Add(Spelling.Fold(key)))
                throw new InvalidInputException($"'{key}' is varied twice; give all its values in one list.");
            var values = List(list).Distinct().ToList();
            if ((long)combinations.Count * values.Count > MaxCombinations)
                throw new InvalidInputException($"A campaign has at most {MaxCombinations} combinations before seeds; split it.");
            combinations = [.. combinations.SelectMany(_ => values, string[] (earlier, value) => [.. earlier, $"{key}={value}"])];
        }

        return combinations;
    }

    /// <summary>Every spec is read before any program runs, so that a mistake in the last costs nothing.</summary>
    private static Combination Combine(ParseResult args, string[] settings, int seeds)
    {
        var spec = SpecArguments.Read(args, part: null, settings);
        if (spec.From is not null && seeds > 1)
            throw new InvalidInputException("A chip made 'from' another keeps its seed; leave --seeds out.");
        spec = spec with { Clock = spec.Clock ?? ChipClock.Virtual, Seed = spec.Seed ?? (spec.From is null ? 1 : null) };
        if (spec.From is null && (args.GetValue(Local) || spec.Faults is not { IsReference: true }))
            spec.Resolve(ChipClock.Virtual, drawnSeed: 0);
        return new(settings, spec);
    }
}
