using System.Runtime.InteropServices;

namespace FlashFarm.Platform;

/// <summary>What .NET's file API lacks.</summary>
internal static partial class Disk
{
    /// <summary>ENOSPC, which .NET gives as an <see cref="IOException"/>'s result.</summary>
    public const int NoSpace = 28;

    private const int OverQuota = 122;
    private const int WindowsDiskFull = unchecked((int)0x80070070);

    public static bool IsFull(Exception error) => error.HResult is NoSpace or OverQuota or WindowsDiskFull;

    /// <summary>EFBIG, which .NET blames on the length that a write would give the file.</summary>
    public static bool IsTooLarge(Exception error) => error is ArgumentOutOfRangeException { ParamName: "value" };

    /// <summary>
    /// Whether an open failed because another holds the file: EWOULDBLOCK on Linux and macOS, or Windows' code.
    /// </summary>
    public static bool IsLocked(Exception error) => error is IOException { HResult: 11 or 35 or unchecked((int)0x80070020) };

    /// <summary>The file that a path leads to. A link stays a link, and its target is what is locked and replaced.</summary>
    public static FileInfo Target(string path) =>
        new FileInfo(path) is var named && named.LinkTarget is null
            ? named
            : (FileInfo)named.ResolveLinkTarget(returnFinalTarget: true)!;

    /// <summary>Puts a file in another's place, so that even a power loss leaves one or the other.</summary>
    public static void Replace(string source, string target)
    {
        File.Move(source, target, overwrite: true);
        SyncFolder(Path.GetDirectoryName(Path.GetFullPath(target))!);
    }

    /// <summary>Makes a folder that only its owner can enter. One that exists keeps its mode.</summary>
    public static void CreatePrivateFolder(string folder) => _ = OperatingSystem.IsWindows()
        ? Directory.CreateDirectory(folder)
        : Directory.CreateDirectory(folder, UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute);

    public static void SyncFolder(string folder)
    {
        // Some file systems cannot, and Windows need not.
        if (OperatingSystem.IsWindows() || Open(folder, flags: 0) is not (>= 0 and var descriptor))
            return;
        _ = Sync(descriptor);
        _ = Close(descriptor);
    }

    [LibraryImport("libc", EntryPoint = "open", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Open(string path, int flags);

    [LibraryImport("libc", EntryPoint = "fsync")]
    private static partial int Sync(int descriptor);

    [LibraryImport("libc", EntryPoint = "close")]
    private static partial int Close(int descriptor);
}
