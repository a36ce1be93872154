namespace FlashFarm.Cli.Shell;

/// <summary>Ends a command with one line on standard error and the given <see cref="ExitStatus"/>.</summary>
internal sealed class CommandException(int status, string message) : Exception(message)
{
    public int Status { get; } = status;
}
