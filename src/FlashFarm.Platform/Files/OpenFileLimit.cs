using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace FlashFarm.Platform;

/// <summary>How many files and sockets this process may have open.</summary>
internal static partial class OpenFileLimit
{
    public const string Message = "The process has run out of open files. If that lasts, raise its limit, 'ulimit -n'.";

    // The runtime holds two for each assembly.
    private const int AtRest = 320;
    private const int SystemIsOut = 23, ProcessIsOut = 24;

    /// <summary>What the limit leaves for work, in this process or in a child.</summary>
    public static int Spare =>
        OperatingSystem.IsWindows() || GetLimit(OperatingSystem.IsLinux() ? 7 : 8, out var limit) != 0
            ? int.MaxValue
            : Math.Max(0, int.CreateSaturating(limit.Soft) - AtRest);

    /// <summary>
    /// Whether hardly any are left. SQLite then says that it cannot open a file, and a new thread that memory is short.
    /// </summary>
    public static bool IsReached()
    {
        if (OperatingSystem.IsWindows())
            return false;
        var probes = new SafeFileHandle?[4];
        try
        {
            for (var index = 0; index < probes.Length; index++)
                probes[index] = File.OpenHandle("/dev/null");
            return false;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return error.HResult is SystemIsOut or ProcessIsOut;
        }
        finally
        {
            foreach (var probe in probes)
                probe?.Dispose();
        }
    }

    [LibraryImport("libc", EntryPoint = "getrlimit")]
    private static partial int GetLimit(int resource, out Limit limit);

    private readonly record struct Limit(nuint Soft, nuint Hard);
}
