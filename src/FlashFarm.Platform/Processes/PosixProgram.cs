using System.ComponentModel;
using System.IO.Pipes;
using System.Runtime.InteropServices;
using static FlashFarm.Platform.Libc;

namespace FlashFarm.Platform;

/// <summary>
/// A user's program on Linux or macOS. .NET's own class looks for one in the current folder first, hands on an ignored SIGPIPE,
/// gives it no process group, cannot tell a crash from an exit status, and starts one at a fraction of this speed.
/// </summary>
internal sealed unsafe class PosixProgram : ChildProgram
{
    private const int Readable = 1, LongestNapMs = 20, MostLastReads = 256;
    private const int Hangup = 1, Interrupt = 2, Kill = 9, BrokenPipe = 13, Terminate = 15;
    private const short OwnGroup = 2, DefaultSignals = 4, SignalMask = 8;

    private readonly AnonymousPipeServerStream? _pipe;
    private readonly OutputTail? _output;
    private readonly int _pid;
    private int? _waitStatus;

    private PosixProgram(IReadOnlyList<string> words, IReadOnlyList<string> variables, OutputTail? output)
    {
        (_output, _pipe) = (output, output is null ? null : new(PipeDirection.In));
        try
        {
            _pid = Children.Add(() => Spawn(words, variables, (int?)_pipe?.ClientSafePipeHandle.DangerousGetHandle()));
        }
        catch (Win32Exception)
        {
            _pipe?.Dispose();
            throw;
        }
        finally
        {
            _pipe?.ClientSafePipeHandle.Dispose();
        }
    }

    public override int Signal => _waitStatus.GetValueOrDefault() & 0x7F;

    public override int ExitStatus => _waitStatus.GetValueOrDefault() >> 8 & 0xFF;

    /// <exception cref="Win32Exception">It could not be started.</exception>
    public static PosixProgram Spawn(IReadOnlyList<string> words, IReadOnlyList<string> variables, OutputTail? output)
    {
        try
        {
            return new(words, variables, output);
        }
        catch (Win32Exception error) when (error.NativeErrorCode == NotAProgram)
        {
            // The shell runs a script that has no #! line, and explains anything else.
            return new(["/bin/sh", "-c", "exec \"$0\" \"$@\"", .. words], variables, output);
        }
    }

    public override bool Wait(Func<bool> giveUp)
    {
        var open = _pipe is not null;
        for (var naps = 0; (_waitStatus ??= Children.TryCollect(_pid)) is null;)
        {
            if (giveUp())
                return false;

            // The end of its output comes a moment before the end of the program.
            if (open)
                open = Read(LongestNapMs) != 0;
            else
                Nap(++naps);
        }

        for (var reads = 0; open && reads < MostLastReads; reads++)
            open = Read(0) > 0;
        return true;
    }

    public override void Forward(PosixSignal signal)
    {
        var sharesTerminal = _pipe is null && Enumerable.Range(0, 3).Any(file => tcgetpgrp(file) == getpgrp());
        if (_waitStatus is null && !(signal == PosixSignal.SIGINT && sharesTerminal))
            _ = kill(_pid, signal switch { PosixSignal.SIGHUP => Hangup, PosixSignal.SIGINT => Interrupt, _ => Terminate });
    }

    public override void Dispose()
    {
        if (_waitStatus is null)
            KillTree(_pid);
        if (_pipe is not null)
            _ = kill(-_pid, Kill);
        for (var naps = 0; (_waitStatus ??= Children.TryCollect(_pid)) is null;)
            Nap(++naps);
        _pipe?.Dispose();
    }

    private static void Nap(int nth)
    {
        if (nth < 50)
            Thread.Yield();
        else
            Thread.Sleep(Math.Min(nth - 49, LongestNapMs));
    }

    private static int Spawn(IReadOnlyList<string> words, IReadOnlyList<string> variables, int? outputFile)
    {
        byte* actions = stackalloc byte[OpaqueBytes], attributes = stackalloc byte[OpaqueBytes];
        byte* reset = stackalloc byte[OpaqueBytes], none = stackalloc byte[OpaqueBytes];
        nint[] argv = Strings(words), envp = Strings(variables);

        // On our terminal it ignores what we were told to ignore, as under nohup. SIGPIPE is ignored only by the runtime's
        // choice.
        var error = outputFile is null ? sigaddset(reset, BrokenPipe) : sigfillset(reset);

        // glibc leaves its own two signals ignored unless they are in the set, and its calls refuse to add them.
        if (OperatingSystem.IsLinux())
            *(ulong*)reset |= 3UL << 31;
        error |= posix_spawn_file_actions_init(actions) | posix_spawnattr_init(attributes)
            | posix_spawnattr_setsigdefault(attributes, reset) | posix_spawnattr_setsigmask(attributes, none)
            | posix_spawnattr_setflags(attributes, (short)(DefaultSignals | SignalMask | (outputFile is null ? 0 : OwnGroup)));
        if (outputFile is { } end)
        {
            error |= posix_spawn_file_actions_addopen(actions, 0, "/dev/null", 0, 0)
                | posix_spawn_file_actions_adddup2(actions, end, 1) | posix_spawn_file_actions_adddup2(actions, end, 2);
        }

        var pid = 0;
        error = error != 0 ? error : posix_spawnp(out pid, argv[0], actions, attributes, argv, envp);
        _ = posix_spawn_file_actions_destroy(actions) | posix_spawnattr_destroy(attributes);
        Array.ForEach([.. argv, .. envp], Marshal.FreeCoTaskMem);
        return error == 0 ? pid : throw new Win32Exception(error);
    }

    private static nint[] Strings(IReadOnlyList<string> texts) => [.. texts.Select(Marshal.StringToCoTaskMemUTF8), 0];

    /// <summary>The number of bytes, 0 at the end of the output, or -1 if none came in time.</summary>
    private nint Read(int patienceMs)
    {
        const int Size = 4096;
        var buffer = stackalloc byte[Size];
        var file = (int)_pipe!.SafePipeHandle.DangerousGetHandle();
        var watch = stackalloc int[] { file, Readable };
        var count = poll(watch, 1, patienceMs) > 0 ? read(file, buffer, Size) : -1;
        if (count > 0)
            _output!.Add(new ReadOnlySpan<byte>(buffer, (int)count));
        return count;
    }
}
