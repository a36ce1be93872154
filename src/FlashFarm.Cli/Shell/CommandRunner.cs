using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Parsing;
using FlashFarm.Trials;
using FlashFarm.Up;

namespace FlashFarm.Cli.Shell;

/// <summary>Parses the command line, runs the command, and turns what goes wrong into one line and an exit status.</summary>
internal static class CommandRunner
{
    private const int BrokenPipe = 32;

    public static async Task<int> RunAsync(Command root, string[] args)
    {
        var help = new HelpWithExamples();
        root.Add(new HelpOption { Action = help });
        root.Add(new VersionOption());

        // An argument that starts with @ is a name, never a file of further arguments.
        var parsed = root.Parse(
            args is ["help", .. var topic] ? [.. topic, "--help"] : args,
            new ParserConfiguration { ResponseFileTokenReplacer = null });
        if (IsBareGroup(parsed))
            return help.Invoke(parsed);
        if (UsageErrors.In(parsed) is { } mistake)
            return Fail(ExitStatus.BadInput, mistake);

        using var interrupts = new Interrupts();
        try
        {
            InvocationConfiguration configuration = new()
            {
                EnableDefaultExceptionHandler = false,
                ProcessTerminationTimeout = null,
            };
            return await parsed.InvokeAsync(configuration, interrupts.Token);
        }
        catch (OperationCanceledException) when (interrupts.Token.IsCancellationRequested)
        {
            return Fail(ExitStatus.Interrupted, "interrupted");
        }
        catch (IOException error) when (error.HResult == BrokenPipe && parsed.CommandResult.Command.Name is "trace" or "export")
        {
            // The reader has seen enough, as head does. Any other command has a verdict to give, and has not come to it.
            return ExitStatus.Success;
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
        ProgramException program => program.IsControl ? ExitStatus.CheckFailed : ExitStatus.BadInput,
        FarmException or PowerLostException or FarmStartException => ExitStatus.FarmFailed,
        InvalidInputException or IOException or UnauthorizedAccessException => ExitStatus.BadInput,
        _ => null,
    };

    private static bool IsBareGroup(ParseResult parsed) =>
        parsed.CommandResult.Command.Subcommands.Count > 0 && parsed.Tokens.All(token => token.Type == TokenType.Command);

    private static int Fail(int status, string message)
    {
        Terminal.Error(message);
        return status;
    }
}
