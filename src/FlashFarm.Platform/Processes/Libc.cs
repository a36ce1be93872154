using System.Runtime.InteropServices;

namespace FlashFarm.Platform;

/// <summary>The system's calls for processes, under their own names.</summary>
internal static unsafe partial class Libc
{
    /// <summary>Room for any of the structures whose layout differs between systems.</summary>
    public const int OpaqueBytes = 512;

    public const int NoHang = 1, Interrupted = 4, NotAProgram = 8;

    private const string C = "libc";

    [LibraryImport(C)]
    public static partial int posix_spawnp(out int pid, nint file, byte* actions, byte* attributes, nint[] argv, nint[] envp);
    [LibraryImport(C)] public static partial int posix_spawn_file_actions_init(byte* actions);
    [LibraryImport(C)] public static partial int posix_spawn_file_actions_destroy(byte* actions);
    [LibraryImport(C)] public static partial int posix_spawn_file_actions_adddup2(byte* actions, int file, int asFile);
    [LibraryImport(C, StringMarshalling = StringMarshalling.Utf8)]
    public static partial int posix_spawn_file_actions_addopen(byte* actions, int asFile, string path, int flags, int mode);
    [LibraryImport(C)] public static partial int posix_spawnattr_init(byte* attributes);
    [LibraryImport(C)] public static partial int posix_spawnattr_destroy(byte* attributes);
    [LibraryImport(C)] public static partial int posix_spawnattr_setflags(byte* attributes, short flags);
    [LibraryImport(C)] public static partial int posix_spawnattr_setsigdefault(byte* attributes, byte* signals);
    [LibraryImport(C)] public static partial int posix_spawnattr_setsigmask(byte* attributes, byte* signals);
    [LibraryImport(C)] public static partial int sigfillset(byte* signals);
    [LibraryImport(C)] public static partial int sigaddset(byte* signals, int number);
    [LibraryImport(C)] public static partial nint signal(int number, nint handler);
    [LibraryImport(C)] public static partial int kill(int pid, int number);
    [LibraryImport(C, SetLastError = true)] public static partial int waitpid(int pid, out int status, int options);
    [LibraryImport(C)] public static partial int poll(int* watches, nuint count, int timeoutMs);
    [LibraryImport(C)] public static partial nint read(int file, byte* buffer, nuint size);
    [LibraryImport(C)] public static partial int getpgrp();
    [LibraryImport(C)] public static partial int tcgetpgrp(int file);
}
