using System.CommandLine;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary>What the commands that talk to a farm have in common.</summary>
internal static class FarmCommand
{
    public static Argument<string> Chip { get; } = new("CHIP") { Description = "A chip's name, as 'flashfarm list' shows it." };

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

    /// <summary>For a command that has the <see cref="Chip"/> argument. Its lab works beside whoever drives the chip.</summary>
    public static CliCommand OnChip(this CliCommand command, Func<ParseResult, NandChip, CancellationToken, Task> run) =>
        command.OnFarm(
            async (args, farm, cancel) => await run(args, await farm.OpenAsync(args.GetRequiredValue(Chip), cancel), cancel));

    /// <summary>A <c>delete</c> command. A name that is refused does not keep the others from being deleted.</summary>
    public static CliCommand Delete(
        string what, string description, string example, Func<FarmClient, string, CancellationToken, Task> delete)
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
