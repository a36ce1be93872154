using System.ComponentModel;
using System.Diagnostics;
using System.IO.Pipes;
using System.Runtime.InteropServices;

namespace FlashFarm.Platform;

/// <summary>
/// A running program. <see cref="Process"/> cannot give one a process group, which is what ends its children with it, nor
/// tell a crash from an exit status, and it starts one at a fraction of this speed.
/// </summary>
internal sealed unsafe partial class ChildProgram : IDisposable
{
    private const string C = "libc";
    private const int OpaqueBytes = 512, NoHang = 1, Readable = 1, KillSignal = 9, LongestNapMs = 20, MostLastReads = 256;
    private const short OwnGroup = 2, DefaultSignals = 4, SignalMask = 8;

    private readonly AnonymousPipeServerStream? _pipe;
    private readonly OutputTail? _output;
    private readonly int _pid;
    private int? _waitStatus;

    // As a container's first process, .NET would otherwise collect every child and take its status away.
    static ChildProgram() => signal(OperatingSystem.IsLinux() ? 17 : 20, 0);

    /// <param name="words">The program and its arguments.</param>
    /// <param name="variables">Its whole environment, as NAME=VALUE.</param>
    /// <param name="output">Takes what it prints. With null it shares this process's terminal and group.</param>
    /// <exception cref="Win32Exception">It could not be started.</exception>
    public ChildProgram(IReadOnlyList<string> words, IReadOnlyList<string> variables, OutputTail? output)
    {
        (_output, _pipe) = (output, output is null ? null : new(PipeDirection.In));
        byte* actions = stackalloc byte[OpaqueBytes], attributes = stackalloc byte[OpaqueBytes];
        byte* all = stackalloc byte[OpaqueBytes], none = stackalloc byte[OpaqueBytes];
        nint[] argv = Strings(words), envp = Strings(variables);
        var error = posix_spawn_file_actions_init(actions) | posix_spawnattr_init(attributes) | sigfillset(all)
            | posix_spawnattr_setsigdefault(attributes, all) | posix_spawnattr_setsigmask(attributes, none)
            | posix_spawnattr_setflags(attributes, (short)(DefaultSignals | SignalMask | (_pipe is null ? 0 : OwnGroup)));
        if (_pipe?.ClientSafePipeHandle.DangerousGetHandle() is { } end)
        {
            error |= posix_spawn_file_actions_addopen(actions, 0, "/dev/null", 0, 0)
                | posix_spawn_file_actions_adddup2(actions, (int)end, 1) | posix_spawn_file_actions_adddup2(actions, (int)end, 2);
        }

        error = error != 0 ? error : posix_spawnp(out _pid, argv[0], actions, attributes, argv, envp);
        _ = posix_spawn_file_actions_destroy(actions) | posix_spawnattr_destroy(attributes);
        Array.ForEach([.. argv, .. envp], Marshal.FreeCoTaskMem);
        _pipe?.ClientSafePipeHandle.Dispose();
        if (error == 0)
            return;
        _pipe?.Dispose();
        throw new Win32Exception(error);
    }

    /// <summary>The signal that ended it, or 0.</summary>
    public int Signal => _waitStatus.GetValueOrDefault() & 0x7F;

    public int ExitStatus => _waitStatus.GetValueOrDefault() >> 8 & 0xFF;

    /// <summary>Gathers its output until it exits. False if <paramref name="giveUp"/> said so first.</summary>
    public bool Wait(Func<bool> giveUp)
    {
        var open = _pipe is not null;
        for (var naps = 0; !HasExited(NoHang);)
        {
            if (giveUp())
                return false;

            // The end of its output comes a moment before the end of the program.
            if (open)
                open = Read(LongestNapMs) != 0;
            else if (++naps < 50)
                Thread.Yield();
            else
                Thread.Sleep(Math.Min(naps - 49, LongestNapMs));
        }

        for (var reads = 0; open && reads < MostLastReads; reads++)
            open = Read(0) > 0;
        return true;
    }

    /// <summary>Ends whatever is left of it and its children.</summary>
    public void Dispose()
    {
        if (_waitStatus is null)
            KillTree();
        if (_pipe is not null)
            _ = kill(-_pid, KillSignal);
        while (!HasExited(0))
            continue;
        _pipe?.Dispose();
    }

    private static nint[] Strings(IReadOnlyList<string> texts) => [.. texts.Select(Marshal.StringToCoTaskMemUTF8), 0];

    /// <summary>This also finds children that have left the group.</summary>
    private void KillTree()
    {
        try
        {
            using var process = Process.GetProcessById(_pid);
            process.Kill(entireProcessTree: true);
        }
        catch (Exception error) when (error is ArgumentException or InvalidOperationException or AggregateException)
        {
            // It has just ended, or a child is not ours to end.
        }
    }

    private bool HasExited(int options)
    {
        const int Interrupted = 4;
        if (_waitStatus is not null)
            return true;
        var result = waitpid(_pid, out var status, options);
        if (result < 0 && Marshal.GetLastPInvokeError() is not Interrupted and var error)
            throw new IOException($"A program's exit status was lost: {Marshal.GetPInvokeErrorMessage(error)}.");
        _waitStatus = result > 0 ? status : null;
        return result > 0;
    }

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

    [LibraryImport(C)]
    private static partial int posix_spawnp(
        out int pid, nint file, byte* actions, byte* attributes, nint[] argv, nint[] envp);
    [LibraryImport(C)] private static partial int posix_spawn_file_actions_init(byte* actions);
    [LibraryImport(C)] private static partial int posix_spawn_file_actions_destroy(byte* actions);
    [LibraryImport(C)] private static partial int posix_spawn_file_actions_adddup2(byte* actions, int file, int asFile);
    [LibraryImport(C, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int posix_spawn_file_actions_addopen(
        byte* actions, int asFile, string path, int flags, int mode);
    [LibraryImport(C)] private static partial int posix_spawnattr_init(byte* attributes);
    [LibraryImport(C)] private static partial int posix_spawnattr_destroy(byte* attributes);
    [LibraryImport(C)] private static partial int posix_spawnattr_setflags(byte* attributes, short flags);
    [LibraryImport(C)] private static partial int posix_spawnattr_setsigdefault(byte* attributes, byte* signals);
    [LibraryImport(C)] private static partial int posix_spawnattr_setsigmask(byte* attributes, byte* signals);
    [LibraryImport(C)] private static partial int sigfillset(byte* signals);
    [LibraryImport(C)] private static partial nint signal(int number, nint handler);
    [LibraryImport(C)] private static partial int kill(int pid, int number);
    [LibraryImport(C, SetLastError = true)] private static partial int waitpid(int pid, out int status, int options);
    [LibraryImport(C)] private static partial int poll(int* watches, nuint count, int timeoutMs);
    [LibraryImport(C)] private static partial nint read(int file, byte* buffer, nuint size);
}
