using System.Net.Sockets;
using System.Text;

namespace FlashFarm.Firmware;

internal static class SocketFile
{
    // What sockaddr_un holds on macOS; Linux holds four more.
    public const int MaxPathBytes = 103;

    /// <summary>Listens at a path that only this user can connect to. Disposing the socket removes the file.</summary>
    public static Socket Listen(string path)
    {
        if (Encoding.UTF8.GetByteCount(path) is 0 or > MaxPathBytes)
            throw new InvalidInputException($"A socket's path must have 1 to {MaxPathBytes} bytes; '{path}' does not.");
        if (!Directory.Exists(Path.GetDirectoryName(Path.GetFullPath(path))))
            throw new InvalidInputException($"The folder for the socket {path} does not exist; create it first.");
        if (Path.Exists(path))
            RemoveStale(path);

        var listener = NewSocket();
        try
        {
            listener.Bind(new UnixDomainSocketEndPoint(path));
            if (!OperatingSystem.IsWindows())
                File.SetUnixFileMode(path, UnixFileMode.UserRead | UnixFileMode.UserWrite);
            listener.Listen();
            return listener;
        }
        catch (SocketException error)
        {
            listener.Dispose();
            throw new InvalidInputException($"Cannot listen at {path}: {error.Message}. Choose another --socket.");
        }
    }

    private static Socket NewSocket() => new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);

    /// <summary>Removes what a killed server left behind, and nothing else.</summary>
    private static void RemoveStale(string path)
    {
        if (!IsSocket(path))
            throw new InvalidInputException($"{path} exists and is not a socket of yours; choose another --socket.");

        using var probe = NewSocket();
        try
        {
            probe.Connect(new UnixDomainSocketEndPoint(path));
        }
        catch (SocketException error)
        {
            if (error.SocketErrorCode == SocketError.ConnectionRefused)
            {
                File.Delete(path);
                return;
            }
        }
        throw new InvalidInputException($"Another program is listening at {path}; stop it, or choose another --socket.");
    }

    // .NET does not report a file's type, but opening a socket fails in a way of its own.
    private static bool IsSocket(string path)
    {
        const int LinuxEnxio = 6, MacEopnotsupp = 102;
        try
        {
            File.OpenHandle(path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite).Dispose();
            return false;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return error.HResult is LinuxEnxio or MacEopnotsupp;
        }
    }
}
