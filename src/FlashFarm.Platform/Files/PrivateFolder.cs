using System.Text;

namespace FlashFarm.Platform;

/// <summary>A temporary folder that only this user can enter, and that goes with all that it holds.</summary>
internal sealed class PrivateFolder : IDisposable
{
    private const string Prefix = "flashfarm-";
    private const int RoomForNames = 32;

    /// <param name="longestPath">Where TMPDIR leaves no room for a short name within this many bytes, /tmp is used.</param>
    /// <exception cref="InvalidInputException">The folder for temporary files cannot be used.</exception>
    public PrivateFolder(int longestPath = int.MaxValue)
    {
        var parent = System.IO.Path.GetTempPath();
        try
        {
            if (OperatingSystem.IsWindows() || Encoding.UTF8.GetByteCount(parent) + RoomForNames <= longestPath)
            {
                Path = System.IO.Path.GetFullPath(Directory.CreateTempSubdirectory(Prefix).FullName);
                return;
            }

            const UnixFileMode OwnerOnly = UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute;
            Path = Directory.CreateDirectory($"/tmp/{Prefix}{Guid.NewGuid():N}", OwnerOnly).FullName;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new InvalidInputException(
                $"Cannot make a temporary folder in {parent}. Set TMPDIR to a folder with a short path that you can write.",
                error);
        }
    }

    public string Path { get; }

    public string PathOf(string name) => System.IO.Path.Combine(Path, name);

    public void Dispose() => Directory.Delete(Path, recursive: true);
}
