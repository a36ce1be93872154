using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace FlashFarm.Platform;

/// <summary>
/// A lock on a file, which ends with its process. It is the <c>flock</c> that .NET takes for <see cref="FileShare"/>, as earlier
/// releases did, but it is taken here too, since a variable can turn .NET's off.
/// Where another holds it, <see cref="Disk.IsLocked"/> is true of what is thrown.
/// </summary>
internal sealed partial class FileLock : IDisposable
{
    private const int Shared = 1, Exclusive = 2, NoWait = 4, Unlock = 8;
    private const int Attempts = 5;

    private string? _pathToRemove;

    private FileLock(string path, FileMode mode, FileAccess access, bool shared = false)
    {
        Handle = File.OpenHandle(path, mode, access, shared ? FileShare.Read : FileShare.None);
        if (OperatingSystem.IsWindows() || Flock(Handle, (shared ? Shared : Exclusive) | NoWait) == 0)
            return;

        // Any other failure is that of a file system with no locks, on which work must still be possible.
        var failure = new IOException($"The file {path} is in use by another process.", Marshal.GetLastPInvokeError());
        if (!Disk.IsLocked(failure))
            return;
        Handle.Dispose();
        throw failure;
    }

    public SafeFileHandle Handle { get; }

    private static ReadOnlySpan<byte> Mark => "FlashFarm's lock. It can be deleted while no flashfarm runs.\n"u8;

    /// <summary>Locks a file in a folder of our own. The file is made if need be, and stays.</summary>
    public static FileLock Take(string path) => new(path, FileMode.OpenOrCreate, FileAccess.ReadWrite);

    /// <summary>
    /// Locks a file among the user's. One that we make is marked as ours and goes with the lock; any other is left unchanged.
    /// </summary>
    public static FileLock TakeInPassing(string path)
    {
        for (var attempt = 1; ; attempt++)
        {
            try
            {
                if ((Path.Exists(path) ? Existing(path) : Made(path)) is { } held)
                    return held;
                if (attempt == Attempts)
                    throw new IOException($"The file {path} keeps being replaced.");
            }
            catch (IOException error) when (attempt < Attempts && !Disk.IsLocked(error))
            {
                // Another process has made or removed it meanwhile.
            }
        }
    }

    /// <summary>Keeps out whoever would take the lock, and changes nothing. Null if there is no such file to read.</summary>
    public static FileLock? Share(string path)
    {
        try
        {
            return File.Exists(path) ? new(path, FileMode.Open, FileAccess.Read, shared: true) : null;
        }
        catch (Exception error) when (error is FileNotFoundException or UnauthorizedAccessException)
        {
            return null;
        }
    }

    public void Dispose()
    {
        if (Handle.IsClosed)
            return;

        // On Unix it goes while it is still held, or the next holder's would. Windows deletes no open file.
        if (!OperatingSystem.IsWindows())
        {
            Remove();

            // A child that has been forked shares the lock until it runs its program.
            _ = Flock(Handle, Unlock);
        }

        Handle.Dispose();
        if (OperatingSystem.IsWindows())
            Remove();
    }

    private static FileLock Made(string path)
    {
        var held = new FileLock(path, FileMode.CreateNew, FileAccess.ReadWrite) { _pathToRemove = path };
        try
        {
            RandomAccess.Write(held.Handle, Mark, 0);

            // Finer than the system's own stamp, so that it tells this file from the last of its name.
            File.SetLastWriteTimeUtc(held.Handle, DateTime.UtcNow);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // It locks all the same, so a chip file can be deleted from a full disk.
        }

        return held;
    }

    /// <summary>Null if its last holder removed it just as we opened it.</summary>
    private static FileLock? Existing(string path)
    {
        FileLock held;
        try
        {
            // NFS locks only what is open for writing.
            held = new(path, FileMode.Open, FileAccess.ReadWrite);
        }
        catch (UnauthorizedAccessException)
        {
            held = new(path, FileMode.Open, FileAccess.Read);
        }

        if (File.GetLastWriteTimeUtc(held.Handle) != Disk.Target(path).LastWriteTimeUtc)
        {
            held.Dispose();
            return null;
        }

        Span<byte> bytes = stackalloc byte[Mark.Length];
        if (new FileInfo(path).Length == Mark.Length && bytes[..RandomAccess.Read(held.Handle, bytes, 0)].SequenceEqual(Mark))
            held._pathToRemove = path;
        return held;
    }

    [LibraryImport("libc", EntryPoint = "flock", SetLastError = true)]
    private static partial int Flock(SafeFileHandle file, int operation);

    private void Remove()
    {
        try
        {
            if (_pathToRemove is not null)
                File.Delete(_pathToRemove);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // The next holder removes it.
        }
    }
}
