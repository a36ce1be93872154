using System.CommandLine;

namespace FlashFarm.Cli.Shell;

/// <summary>
/// A command whose help ends with examples. Give it an action with <c>SetAction((args, cancel) => ...)</c>: the token is
/// cancelled by Ctrl-C or SIGTERM, and <see cref="CommandRunner"/> turns expected exceptions into one line and a status.
/// </summary>
internal sealed class CliCommand(string name, string description, string example, params string[] moreExamples)
    : Command(name, description)
{
    public IReadOnlyList<string> Examples { get; } = [example, .. moreExamples];

    public void Add(IEnumerable<Option> options)
    {
        foreach (var option in options)
            Add(option);
    }
}
