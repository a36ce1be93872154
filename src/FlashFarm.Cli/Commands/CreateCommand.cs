using System.Collections.Concurrent;
using System.CommandLine;
using System.Security.Cryptography;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashDevice.Files;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class CreateCommand
{
    private const int MaxCount = 10_000;
    private const int AtOnce = 8;

    private static readonly TimeSpan AccountPatience = TimeSpan.FromSeconds(10);

    private static readonly Argument<string?> PartName = new("PART")
    {
        Description = "A part's name or a part file. A spec may give it instead.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    private static readonly Option<string> Name = new("--name")
    {
        Description = "The chip's name; with --count, the start of each name. Made up if absent. "
            + "With a slash, a chip file, which needs no farm.",
        HelpName = "NAME",
    };

    private static readonly Option<int?> Count = new("--count")
    {
        Description = "Make this many, numbered from 1.",
        HelpName = "N",
    };

    private static readonly Option<string> Wait = new("--wait")
    {
        Description = "How long each chip may wait its turn on a full farm (default: 120s).",
        HelpName = "TIME",
    };

    public static CliCommand Create()
    {
        var command = new CliCommand(
            "create", "Make chips that stay until they are deleted, and print their names.",
            "flashfarm create F59L1G81A --name rig-1",
            "flashfarm create DS35Q2GB --set wear=80% --set bad-blocks=random --count 20",
            "flashfarm create --spec aged-boot.spec.yaml --name ./board.chip")
        {
            PartName, Name, SpecArguments.Options, Count, Wait, SharedOptions.Json, FarmArguments.Options,
        };
        command.SetAction((args, cancel) =>
            FileHint.AroundAsync(() => RunAsync(args, cancel), made: args.GetValue(Count) is null ? args.GetValue(Name) : null));
        return command;
    }

    private static async Task RunAsync(ParseResult args, CancellationToken cancel)
    {
        var spec = await Waiting.Abandonable(() => SpecArguments.Read(args, args.GetValue(PartName)), cancel);
        if (args.GetValue(Name) is { } path && ChipFileAccess.IsPath(path))
        {
            CreateFile(args, spec, path, cancel);
            return;
        }

        var names = args.GetValue(Count) is { } count ? Numbered(args.GetValue(Name), count) : null;
        await using var farm = FarmArguments.Connect(args, args.GetValue(Wait) is { } wait ? Quantities.Duration(wait) : null);
        await using var staged = await ChipArgument.StageAsync(farm, spec, cancel);
        spec = spec with { From = staged?.Name ?? spec.From };
        if (names is null)
        {
            Print(args, [await farm.CreateAsync(spec, args.GetValue(Name), cancel)]);
            return;
        }

        if ((await farm.ListAsync(cancel)).FirstOrDefault(chip => names.Contains(chip.Name)) is { } taken)
        {
            throw new CommandException(
                ExitStatus.FarmFailed, $"There is already a chip {taken.Name}, so none was created. Choose another --name.");
        }

        await CreateManyAsync(args, farm, spec, names, cancel);
    }

    private static void CreateFile(ParseResult args, ChipSpec spec, string path, CancellationToken cancel)
    {
        if (args.GetValue(Count) is not null)
            throw new InvalidInputException("--count makes chips on a farm. For more chip files, create one and copy it.");
        using var claim = ChipFileAccess.Claim(path);
        if (new FileInfo(path) is { Exists: true, Length: > 0 })
            throw new InvalidInputException($"There is already a chip file {path}. Delete it, or choose another --name.");
        var chip = ChipArgument.Origins(args).Start(spec, cancel: cancel);
        ChipFile.Save(path, chip, cancel: cancel);
        if (args.GetValue(SharedOptions.Json))
            Terminal.Json(new JsonArray(ChipCommands.ToJson(path, chip)));
        else
            Console.WriteLine(path);
    }

    private static SortedSet<string> Numbered(string? stem, int count)
    {
        InvalidInputException.ThrowIfOutside(count, 1, MaxCount, Count.Name);
        stem ??= $"chip-{RandomNumberGenerator.GetHexString(6, lowercase: true)}";
        return new(
            Enumerable
                .Range(1, count)
                .Select(number => Names.Check($"{stem}-{$"{number}".PadLeft($"{count}".Length, '0')}", "chip")),
            StringComparer.OrdinalIgnoreCase);
    }

    private static async Task CreateManyAsync(
        ParseResult args, FarmClient farm, ChipSpec spec, SortedSet<string> names, CancellationToken cancel)
    {
        ConcurrentBag<ChipInfo> made = [];
        ConcurrentBag<string> inDoubt = [];
        Exception? failure = null;

        // After a failure no more are asked for, but those under way may finish, so that their fate is known.
        await Terminal.WithProgressAsync($"Creating {names.Count} chips", names.Count, report =>
            Parallel.ForEachAsync(names, new ParallelOptions { MaxDegreeOfParallelism = AtOnce }, async (name, _) =>
            {
                if (Volatile.Read(ref failure) is not null)
                    return;
                try
                {
                    made.Add(await farm.CreateAsync(spec, name, cancel));
                    report(made.Count);
                }
                catch (Exception error) when (error is OperationCanceledException || CommandRunner.StatusOf(error) is not null)
                {
                    Interlocked.CompareExchange(ref failure, error, null);
                    if (error
                        is OperationCanceledException
                            or FarmException { Error: FarmError.Unavailable or FarmError.Unexpected })
                    {
                        inDoubt.Add(name);
                    }
                }
            }));

        var found = inDoubt.IsEmpty ? [] : await FindAsync(farm, [.. inDoubt]);
        List<ChipInfo> existing = [.. made.Concat(found ?? []).OrderBy(chip => chip.Name, StringComparer.Ordinal)];
        Print(args, existing);
        if (failure is null)
            return;

        var cause = failure is OperationCanceledException ? "Interrupted." : failure.Message;
        var doubt = found is null
            ? $" These may exist too, so check with 'flashfarm list': {string.Join(' ', inDoubt.Order())}."
            : "";
        throw new CommandException(
            CommandRunner.StatusOf(failure) ?? ExitStatus.Interrupted,
            $"{cause} Created {existing.Count} of {names.Count} chips{(existing.Count > 0 ? ", those printed" : "")}.{doubt}");
    }

    /// <summary>Which of the requests that were cut short still made a chip; null if the farm cannot say.</summary>
    private static async Task<List<ChipInfo>?> FindAsync(FarmClient farm, HashSet<string> names)
    {
        using var patience = new CancellationTokenSource(AccountPatience);
        try
        {
            // The farm takes back a chip that is not ready when its request ends, which takes it a moment.
            while (true)
            {
                await Task.Delay(TimeSpan.FromMilliseconds(250), patience.Token);
                var found = (await farm.ListAsync(patience.Token)).Where(chip => names.Contains(chip.Name)).ToList();
                if (found.TrueForAll(chip => chip.State == ChipState.Ready))
                    return found;
            }
        }
        catch (Exception error) when (error is FarmException or OperationCanceledException)
        {
            return null;
        }
    }

    private static void Print(ParseResult args, List<ChipInfo> chips)
    {
        if (args.GetValue(SharedOptions.Json))
            Terminal.Json(new JsonArray([.. chips.Select(ChipCommands.ToJson)]));
        else
            chips.ForEach(chip => Console.WriteLine(chip.Name));
    }
}
