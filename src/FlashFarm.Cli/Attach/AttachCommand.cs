using System.CommandLine;
using System.CommandLine.Parsing;
using System.ComponentModel;
using System.Diagnostics;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Attach;

internal static class AttachCommand
{
    private const string SocketVariable = "FLASHFARM_SOCKET";

    // Ctrl-C reaches the program too, and it may want to tidy up.
    private static readonly TimeSpan TimeToExit = TimeSpan.FromSeconds(2);

    private static readonly Argument<string?> ChipName = new("CHIP")
    {
        Description = "An existing chip on the farm.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    private static readonly Argument<string[]> Program = new("COMMAND")
    {
        Description = $"After --, a program to run with {SocketVariable} set. Its exit status is passed on.",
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

    public static Command Create()
    {
        var command = new CliCommand(
            "attach",
            "Serve a chip's bus on a Unix socket, for C firmware and Linux, and print violations as they happen.",
            "flashfarm attach --local --part DS35Q2GB -- ./driver_test",
            "flashfarm attach rig-3 --socket /tmp/nand.sock")
        {
            ChipName, Program, PartName, Local, SocketPath, SpecArguments.Options, FarmArguments.Options,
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
        if (name is not null && (isFresh || args.GetValue(Local)))
            throw new InvalidInputException($"'{name}' is an existing chip; --part, --spec, --set and --local make a fresh one.");
        if (program is [] && args.GetValue(SocketPath) is null)
            throw new InvalidInputException("Say where to listen with --socket PATH, or give a program to run after --.");

        var spec = isFresh ? SpecArguments.Read(args, args.GetValue(PartName)) : null;
        var path = args.GetValue(SocketPath) ?? Path.Combine(Path.GetTempPath(), $"flashfarm-{Path.GetRandomFileName()}");
        using var listener = SocketFile.Listen(path);
        await using var farm = args.GetValue(Local) ? null : FarmArguments.Connect(args);
        await using NandChip chip = farm is null ? LocalChip.Create(spec!)
            : name is null ? await farm.LeaseAsync(spec!, cancel)
            : await farm.OpenAsync(name, cancel);
        Terminal.Note($"Attached {chip.Name}: {chip.Part}, seed {chip.Spec.Seed}.");

        using var server = new BusServer(chip, Terminal.Note);
        using var stop = new CancellationTokenSource();
        var serving = server.RunAsync(listener, stop.Token);
        try
        {
            if (program is not [])
                return await RunProgramAsync(program, Path.GetFullPath(path), cancel);

            Console.WriteLine($"ready {path}");
            await Task.WhenAny(serving, Task.Delay(Timeout.Infinite, cancel));
            return ExitStatus.Success;
        }
        finally
        {
            await stop.CancelAsync();
            await serving;
        }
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

    private static async Task<int> RunProgramAsync(string[] program, string socket, CancellationToken cancel)
    {
        using var process = new Process
        {
            StartInfo = new(program[0], program[1..]) { Environment = { [SocketVariable] = socket } },
        };
        try
        {
            process.Start();
        }
        catch (Exception error) when (error is Win32Exception or InvalidOperationException)
        {
            var reason = error is Win32Exception system ? new Win32Exception(system.NativeErrorCode).Message : "it has no name";
            throw new InvalidInputException($"Cannot run '{program[0]}': {reason}.");
        }

        try
        {
            await process.WaitForExitAsync(cancel);
            return process.ExitCode;
        }
        finally
        {
            if (!process.WaitForExit(TimeToExit))
                process.Kill(entireProcessTree: true);
        }
    }
}
