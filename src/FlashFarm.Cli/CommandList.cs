using System.CommandLine;
using System.CommandLine.Parsing;
using FlashDevice.Core;
using FlashFarm.Cli.Attach;
using FlashFarm.Cli.Commands;
using FlashFarm.Cli.Load;
using FlashFarm.Cli.Shell;
using FlashFarm.Cli.Trials;

namespace FlashFarm.Cli;

/// <summary>Every command, in the order that help lists them.</summary>
internal static class CommandList
{
    public static Command Create() => WithWholeNumbers(new CliCommand(
        "flashfarm", "A farm of emulated NAND flash chips.", "flashfarm demo", "flashfarm up", "flashfarm create --help")
    {
        // Starting a farm
        DemoCommand.Create(),
        UpCommand.Create(),

        // Chips and scripts
        PartsCommand.Create(),
        ViolationsCommand.Create(),
        CreateCommand.Create(),
        ChipCommands.List(),
        ChipCommands.Show(),
        ChipCommands.Delete(),
        RunCommand.Create(),
        TraceCommand.Create(),

        // Faults, snapshots and images
        ProfileCommand.Create(),
        FaultCommands.Inject(),
        FaultCommands.List(),
        FaultCommands.Age(),
        FaultCommands.PowerCycle(),
        SnapshotCommand.Create(),
        ImageCommands.Import(),
        ImageCommands.Export(),

        // Firmware
        AttachCommand.Create(),
        SweepCommand.Create(),
        CampaignCommand.Create(),

        // Load
        LoadCommand.Create(),
    });

    /// <summary>Lets every option that takes a whole number take it as scripts do.</summary>
    private static Command WithWholeNumbers(Command command)
    {
        foreach (var option in command.Options)
        {
            int Parse(ArgumentResult result)
            {
                var text = result.Tokens[^1].Value;
                if (WholeNumber.ReadInt(text) is { } value)
                    return value;
                result.AddError(WholeNumber.Refusal(option.Name, text));
                return 0;
            }

            (option as Option<int>)?.CustomParser = Parse;
            (option as Option<int?>)?.CustomParser = result => Parse(result);
        }

        foreach (var inner in command.Subcommands)
            WithWholeNumbers(inner);
        return command;
    }
}
