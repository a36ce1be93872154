using System.CommandLine;
using System.CommandLine.Parsing;
using System.Diagnostics;
using System.Net.Sockets;
using FlashFarm.Cli.Shell;
using FlashFarm.Trials;

namespace FlashFarm.Cli.Attach;

internal static class AttachCommand
{
    private static readonly TimeSpan TimeToExit = TimeSpan.FromSeconds(5);

    private static readonly Argument<string?> ChipName = new("CHIP")
    {
        Description = "An existing chip on the farm, or a chip file such as ./board.chip.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    private static readonly Argument<string[]> Program = new("COMMAND")
    {
        Description = $"After --, a program to run with {ProgramVariables.Socket} set. Its exit status is passed on.",
    };

    private static readonly Option<string> PartName = new("--part")
    {
        Description = "Use a fresh chip of this part, for as long as the command runs.",
        HelpName = "PART",
    };

    private static readonly Option<bool> Local = new("--local") { Description = "Keep the fresh chip in this process; no farm." };

    private static readonly Option<string> SocketPath = new("--socket")
    {
        Description = "Where to listen. With a COMMAND the default is a temporary file.",
        HelpName = "PATH",
    };

    private static readonly Option<bool> FailOnViolation = new("--fail-on-violation")
    {
        Description = "Exit 1 if a rule at level error was broken or nothing connected, whatever the program returned.",
    };

    private static readonly Option<bool> Trace = new("--trace") { Description = "Print each operation, fault and note." };

    private static readonly Option<string> Record = new("--record")
    {
        Description = "Write a .nand script that replays what the program does and checks every byte it read.",
        HelpName = "FILE",
    };

    public static Command Create()
    {
        var command = new CliCommand(
            "attach",
            "Serve a chip's bus on a Unix socket, for C firmware and Linux, and print violations as they happen.",
            "flashfarm attach --local --part DS35Q2GB --fail-on-violation -- ./driver_test",
            "flashfarm attach ./board.chip --trace --record boot.nand -- ./boot_test",
            "flashfarm attach rig-3 --socket /tmp/nand.sock")
        {
            ChipName, Program, PartName, Local, SocketPath, FailOnViolation, SharedOptions.AllowUnconnected, Trace, Record,
            SpecArguments.Options, FarmArguments.Options,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        var (name, program) = SplitWords(args);
        var isFresh = SpecArguments.Options.Append(PartName).Any(option => args.GetResult(option) is { Implicit: false });
        if (name is null && !isFresh)
            throw new InvalidInputException("Name a chip on the farm, or ask for a fresh one with --part PART.");
        if (name is not null && (isFresh || (args.GetValue(Local) && !ChipFileAccess.IsPath(name))))
        {
            throw new InvalidInputException(
                $"'{name}' is an existing chip; --part, --spec, --set and --local make a fresh one."
                + (program is [] ? $" If it is a program to run, put -- before it: -- {name}" : ""));
        }

        if (program is [] && args.GetValue(SocketPath) is null)
            throw new InvalidInputException("Say where to listen with --socket PATH, or give a program to run after --.");

        var spec = isFresh ? await Waiting.Abandonable(() => SpecArguments.Read(args, args.GetValue(PartName)), cancel) : null;
        string?[] named = [name, spec?.From, args.GetValue(PartName), .. program, .. SpecArguments.Files(args)];
        var inputs = named.Where(File.Exists).Select(FilePaths.Real!).ToList();
        if (args.GetValue(Record) is { } script)
            FilePaths.CheckIsNoInput(script, inputs);

        using var folder = args.GetValue(SocketPath) is null ? new PrivateFolder(SocketFile.MaxPathBytes) : null;
        var path = args.GetValue(SocketPath) ?? folder!.PathOf("bus");
        using var listener = SocketFile.Listen(path);
        Task<int> UseAsync(NandChip chip) => WatchAsync(args, chip, inputs, listener, () => program is []
            ? ServeUntilStoppedAsync(path, cancel)
            : RunProgramAsync(
                program,
                [
                    .. ProgramVariables.Inherited(FarmArguments.Variables(args)),
                    .. ProgramVariables.Of(chip, Path.GetFullPath(path)),
                ],
                cancel));
        if (spec is null)
            return await ChipArgument.ChangeAsync(args, name!, UseAsync, cancel);
        await using var farm = args.GetValue(Local) ? null : FarmArguments.Connect(args);
        await using NandChip fresh = farm is null
            ? new LocalChip(ChipArgument.Origins(args).Start(spec, cancel: cancel))
            : await ChipArgument.LeaseAsync(farm, spec, cancel);
        return await UseAsync(fresh);
    }

    /// <summary>Serves the chip while <paramref name="drive"/> runs, and then sums up.</summary>
    private static async Task<int> WatchAsync(
        ParseResult args, NandChip chip, List<string> inputs, Socket listener, Func<Task<int>> drive)
    {
        using var recording = args.GetValue(Record) is { } script ? new Recording(script, chip, inputs) : null;
        var trace = args.GetValue(Trace) || recording is not null ? new AttachTrace(chip, args.GetValue(Trace), recording) : null;
        Terminal.Note($"Attached {chip.Name}: {chip.Part}, seed {chip.Spec.Seed}.");
        await (trace?.StartAsync() ?? Task.CompletedTask);
        await using var session = new ChipSession(chip, Terminal.Note, trace);
        int status;
        try
        {
            status = await SocketServer.ServeWhileAsync(session, listener, Terminal.Note, drive);
        }
        finally
        {
            await (trace?.StopAsync() ?? Task.CompletedTask);
            recording?.Save(Terminal.Note);
            session.Rules.PrintTable();
        }

        if (args.GetValue(FailOnViolation) && session.Rules.FirstError is { } broken)
            throw new CommandException(ExitStatus.CheckFailed, $"The program broke the chip's rules, {broken.Name} first.");

        // No broken rule is good news only from a program that reached its chip.
        var claimsNoneBroken = args.GetValue(FailOnViolation) && status == ExitStatus.Success;
        if (claimsNoneBroken && session.FarmFailure is { } failure)
            throw failure;
        if (claimsNoneBroken && !session.WasConnected && !args.GetValue(SharedOptions.AllowUnconnected))
            throw new CommandException(ExitStatus.CheckFailed, $"The program {Verdict.NeverConnected}. {Verdict.HowToConnect}");
        if (recording?.Shortfall is { } shortfall)
            throw new CommandException(ExitStatus.CheckFailed, shortfall);
        return status;
    }

    private static async Task<int> ServeUntilStoppedAsync(string path, CancellationToken cancel)
    {
        Console.WriteLine($"ready {path}");
        await Task.Delay(Timeout.Infinite, cancel).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return ExitStatus.Success;
    }

    // The parser gives its first word to CHIP even when that word comes after --.
    private static (string? Chip, string[] Program) SplitWords(ParseResult args)
    {
        string[] words =
        [
            .. args.GetValue(ChipName) is { } first ? [first] : Array.Empty<string>(),
            .. args.GetValue(Program) ?? [],
        ];
        var programWords = args.Tokens.SkipWhile(token => token.Type != TokenType.DoubleDash).Skip(1).Count();
        var before = words.SkipLast(programWords).ToArray();
        if (before is [_, var extra, ..])
            throw new InvalidInputException($"Unexpected argument '{extra}'. Put -- before a program to run.");
        return (before.FirstOrDefault(), words[before.Length..]);
    }

    /// <summary>As <c>timeout</c> does, it passes a signal on, and gives the program a while to tidy up.</summary>
    private static Task<int> RunProgramAsync(string[] program, string[] variables, CancellationToken cancel) =>
        BlockingThreads.Unlimited.RunAsync(() =>
        {
            const int SignalBase = 128;
            using var child = ChildProgram.Start(program, variables, output: null);
            if (!child.Wait(() => cancel.IsCancellationRequested))
            {
                child.Forward(Interrupts.Last);
                var clock = Stopwatch.StartNew();
                child.Wait(() => clock.Elapsed > TimeToExit);
            }

            cancel.ThrowIfCancellationRequested();
            return child.Signal == 0 ? child.ExitStatus : SignalBase + child.Signal;
        });
}
