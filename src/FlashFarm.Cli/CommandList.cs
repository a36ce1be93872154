using System.CommandLine;
using FlashFarm.Cli.Attach;
using FlashFarm.Cli.Commands;
using FlashFarm.Cli.Hosting;
using FlashFarm.Cli.Load;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli;

/// <summary>Every command, in the order that help lists them.</summary>
internal static class CommandList
{
    public static Command Create() => new CliCommand(
        "flashfarm", "A farm of emulated NAND flash chips.", "flashfarm demo", "flashfarm up", "flashfarm create --help")
    {
        // Starting a farm
        DemoCommand.Create(),
        UpCommand.Create(),

        // Chips and scripts
        PartsCommand.Create(),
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

        // Load
        LoadCommand.Create(),
    };
}
