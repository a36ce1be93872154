using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Parsing;

namespace FlashFarm.Cli.Shell;

/// <summary>Parses the command line, runs the command, and turns what goes wrong into one line and an exit status.</summary>
internal static class CommandRunner
{
    public static async Task<int> RunAsync(Command root, string[] args)
    {
        var help = new HelpWithExamples();
        root.Add(new HelpOption { Action = help });
        root.Add(new VersionOption());

        // An argument that starts with @ is a name, never a file of further arguments.
        var parsed = root.Parse(args, new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (parsed.Errors.Count > 0)
            return IsBareGroup(parsed) ? help.Invoke(parsed) : Fail(ExitStatus.BadInput, Explain(parsed));

        using var interrupts = new Interrupts();
        try
        {
            var configuration = new InvocationConfiguration { EnableDefaultExceptionHandler = false, ProcessTerminationTimeout = null };
            return await parsed.InvokeAsync(configuration, interrupts.Token);
        }
        catch (OperationCanceledException) when (interrupts.Token.IsCancellationRequested)
        {
            return Fail(ExitStatus.Interrupted, "interrupted");
        }
        catch (Exception error) when (StatusOf(error) is { } status)
        {
            return Fail(status, error.Message);
        }
    }

    /// <summary>The exit status of a failure that the user can mend, or null for a defect, which keeps its stack trace.</summary>
    public static int? StatusOf(Exception error) => error switch
    {
        CommandException command => command.Status,
        FarmException or PowerLostException => ExitStatus.FarmFailed,
        InvalidInputException or IOException or UnauthorizedAccessException => ExitStatus.BadInput,
        _ => null,
    };

    private static bool IsBareGroup(ParseResult parsed) =>
        parsed.CommandResult.Command.Subcommands.Count > 0 && parsed.Tokens.All(token => token.Type == TokenType.Command);

    private static string Explain(ParseResult parsed)
    {
        var command = parsed.CommandResult.Command;
        var problem = (parsed.UnmatchedTokens, command.Subcommands.Count) switch
        {
            ([var word, ..], _) when word.StartsWith('-') => $"unknown option '{word}'.",
            ([var word, ..], > 0) =>
                $"unknown command '{word}'. The commands are {string.Join(", ", command.Subcommands.Where(c => !c.Hidden).Select(c => c.Name))}.",
            ([var word, ..], _) => $"unexpected argument '{word}'.",
            _ => parsed.Errors[0].Message,
        };
        return $"{problem} See '{PathOf(command)} --help'.";
    }

    private static string PathOf(Command command) =>
        command.Parents.FirstOrDefault() is Command parent ? $"{PathOf(parent)} {command.Name}" : command.Name;

    private static int Fail(int status, string message)
    {
        Terminal.Error(message);
        return status;
    }
}
