using System.CommandLine;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary>What the commands that talk to a farm have in common.</summary>
internal static class FarmCommand
{
    public static Argument<string> Chip { get; } = new("CHIP")
    {
        Description = "A chip's name, as 'flashfarm list' shows it, or a chip file such as ./board.chip.",
    };

    /// <summary>Adds the farm's options, and an action that is handed the connection.</summary>
    public static CliCommand OnFarm(this CliCommand command, Func<ParseResult, FarmClient, CancellationToken, Task> run)
    {
        command.Add(FarmArguments.Options);
        command.SetAction(async (args, cancel) =>
        {
            await using var farm = FarmArguments.Connect(args);
            await run(args, farm, cancel);
        });
        return command;
    }

    /// <summary>For a command with the <see cref="Chip"/> argument. On a farm, its lab works beside any driver.</summary>
    public static CliCommand OnChip(this CliCommand command, Func<ParseResult, NandChip, CancellationToken, Task> run) =>
        command.OnChip(ChipArgument.ChangeAsync, run);

    /// <summary>The same, for one that changes nothing.</summary>
    public static CliCommand OnChipToLook(this CliCommand command, Func<ParseResult, NandChip, CancellationToken, Task> run) =>
        command.OnChip(ChipArgument.LookAsync, run);

    /// <summary>A <c>delete</c> command. A name that is refused does not keep the others from being deleted.</summary>
    public static CliCommand Delete(
        string what,
        string description,
        string example,
        Func<FarmClient, string, CancellationToken, Task> delete,
        bool takesFiles = false)
    {
        var names = new Argument<string[]>(what.ToUpperInvariant())
        {
            Description = $"The name of a {what}.",
            Arity = ArgumentArity.OneOrMore,
        };
        return new CliCommand("delete", description, example) { names }.OnFarm(async (args, farm, cancel) =>
        {
            Exception? refusal = null;
            foreach (var name in args.GetRequiredValue(names).Distinct(StringComparer.OrdinalIgnoreCase))
            {
                try
                {
                    if (takesFiles && ChipFileAccess.IsPath(name))
                        ChipFileAccess.Delete(name);
                    else
                        await delete(farm, name, cancel);
                }
                catch (Exception error)
                    when (error is InvalidInputException or FarmException { Error: not FarmError.Unavailable })
                {
                    if (refusal is not null)
                        Terminal.Error(refusal.Message);
                    refusal = error;
                }
            }

            if (refusal is not null)
                throw refusal;
        });
    }

    private static CliCommand OnChip(
        this CliCommand command,
        Func<ParseResult, string, Func<NandChip, Task<int>>, CancellationToken, Task<int>> use,
        Func<ParseResult, NandChip, CancellationToken, Task> run)
    {
        command.Add(FarmArguments.Options);
        command.SetAction((args, cancel) => use(
            args,
            args.GetRequiredValue(Chip),
            async chip =>
            {
                await run(args, chip, cancel);
                return ExitStatus.Success;
            },
            cancel));
        return command;
    }
}
