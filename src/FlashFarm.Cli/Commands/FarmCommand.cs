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
    /// <param name="command">The command.</param>
    /// <param name="read">Reads the other arguments, so that a mistake in them is told before the chip is looked for.</param>
    /// <param name="run">Does the work.</param>
    /// <param name="onlyLooks">Whether it changes nothing.</param>
    public static CliCommand OnChip<T>(
        this CliCommand command,
        Func<ParseResult, T> read,
        Func<T, NandChip, CancellationToken, Task> run,
        bool onlyLooks = false)
    {
        command.Add(FarmArguments.Options);
        command.SetAction((args, cancel) =>
        {
            var (name, asked) = (args.GetRequiredValue(Chip), read(args));
            async Task<int> RunAsync(NandChip chip)
            {
                await run(asked, chip, cancel);
                return ExitStatus.Success;
            }

            return onlyLooks
                ? ChipArgument.LookAsync(args, name, RunAsync, cancel)
                : ChipArgument.ChangeAsync(args, name, RunAsync, cancel);
        });
        return command;
    }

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
            HashSet<string> files = new(FilePaths.Comparer), onFarm = new(StringComparer.OrdinalIgnoreCase);
            bool IsNew(string name) => (ChipFileAccess.IsPath(name) ? files : onFarm).Add(name);
            foreach (var name in args.GetRequiredValue(names).Where(IsNew))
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
}
