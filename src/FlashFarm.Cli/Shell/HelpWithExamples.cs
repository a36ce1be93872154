using System.CommandLine;
using System.CommandLine.Help;
using System.CommandLine.Invocation;

namespace FlashFarm.Cli.Shell;

internal sealed class HelpWithExamples : SynchronousCommandLineAction
{
    public override bool ClearsParseErrors => true;

    public override int Invoke(ParseResult parseResult)
    {
        new HelpAction().Invoke(parseResult);
        if (parseResult.CommandResult.Command is CliCommand command)
        {
            Console.WriteLine("Examples:");
            foreach (var example in command.Examples)
                Console.WriteLine($"  {example}");
        }
        return ExitStatus.Success;
    }
}
