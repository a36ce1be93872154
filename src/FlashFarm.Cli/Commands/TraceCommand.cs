using System.CommandLine;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class TraceCommand
{
    // Events are fetched a moment after they happen, so those from just before Ctrl-C are still on their way.
    private static readonly TimeSpan LastEvents = TimeSpan.FromMilliseconds(500);
    private static readonly TimeSpan LongestGoodbye = TimeSpan.FromSeconds(5);

    private static readonly Option<string> Record = new("--record")
    {
        Description = "Also write a .nand script that replays what the host does and checks every byte it read.",
        HelpName = "FILE",
    };

    public static CliCommand Create() => new CliCommand(
        "trace", "Follow a chip's operations, faults and violations until Ctrl-C. It never slows the chip.",
        "flashfarm trace rig-1", "flashfarm trace rig-1 --record bug.nand", "flashfarm trace rig-1 --json | grep violation")
    {
        FarmCommand.Chip, Record, SharedOptions.Json,
    }.OnFarm(RunAsync);

    private static async Task RunAsync(ParseResult args, FarmClient farm, CancellationToken cancel)
    {
        var name = args.GetRequiredValue(FarmCommand.Chip);
        if (ChipFileAccess.IsPath(name))
        {
            throw new InvalidInputException(
                "One process has a chip file at a time, so nothing could drive it during a trace. "
                    + $"Use: flashfarm attach {name} --trace -- PROGRAM");
        }

        var chip = await farm.OpenAsync(name, cancel);
        using var recording = args.GetValue(Record) is { } path ? new Recording(path, chip, inputs: []) : null;
        using var quiet = new CancellationTokenSource();
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(quiet.Token);
        using var onInterrupt = cancel.Register(() =>
        {
            quiet.CancelAfter(LastEvents);
            stop.CancelAfter(LongestGoodbye);
        });

        var json = args.GetValue(SharedOptions.Json);
        using var output = new StreamWriter(StandardStreams.OpenOutput()) { AutoFlush = true };
        var events = await chip.Lab.TraceAsync(recording is not null, stop.Token);
        Terminal.Note($"Tracing {chip.Name}, a {chip.Part}. Ctrl-C stops.");
        try
        {
            await foreach (var item in events)
            {
                recording?.Add(item);
                if (item.Kind != TraceEventKind.Script && recording is not { IsStandardOutput: true })
                    output.WriteLine(json ? TraceText.ToJson(item).ToJsonString() : TraceText.Line(item));
                if (cancel.IsCancellationRequested)
                    quiet.CancelAfter(LastEvents);
            }

            Terminal.Note($"The trace ends here: {chip.Name} was deleted, restored or moved to another instance.");
        }
        catch (OperationCanceledException) when (stop.IsCancellationRequested)
        {
            // Ctrl-C is how a trace is meant to end.
        }
        finally
        {
            recording?.Save(Terminal.Note);
        }

        if (recording?.Shortfall is { } shortfall)
            throw new CommandException(ExitStatus.CheckFailed, shortfall);
    }
}
