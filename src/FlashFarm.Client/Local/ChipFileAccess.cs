using FlashDevice.Files;
using FlashFarm.Platform;

namespace FlashFarm;

/// <summary>Who may read and replace a user's chip file, and when.</summary>
internal static class ChipFileAccess
{
    /// <summary>Whether what could name a chip or a snapshot is a file instead. Names cannot hold a slash.</summary>
    public static bool IsPath(string? name) => name.AsSpan().ContainsAny('/', Path.DirectorySeparatorChar);

    /// <summary>Opens a file that no process is changing. Any number may read one at once, in a read-only folder too.</summary>
    public static ChipFile Read(string path)
    {
        _ = Target(path);
        ChipFile.CheckIsFree(path);
        return Open(path);
    }

    /// <summary>Opens a file whose <see cref="Claim"/> the caller holds.</summary>
    public static ChipFile Open(string path) => Target(path) is { Exists: true, Length: 0 }
        ? throw new InvalidInputException($"The chip file {path} is empty, or is a pipe or a device.")
        : ChipFile.Open(path);

    /// <summary>Takes the right to write a chip file, unless that would destroy a file of another kind.</summary>
    public static IDisposable Claim(string path)
    {
        var file = Target(path);
        if (Path.EndsInDirectorySeparator(path) || Directory.Exists(path))
            throw new InvalidInputException($"{path} is a folder; give the name of a chip file.");
        if (file.Exists)
            CheckReplaceable(path, file);
        return ChipFile.Lock(path);
    }

    public static void Delete(string path)
    {
        using var claim = Claim(path);
        if (!File.Exists(path))
            throw new InvalidInputException($"The chip file {path} is missing.");
        if (Target(path).Length == 0)
            throw new InvalidInputException($"{path} is empty, so nothing shows that it is a chip file. It was left as it is.");
        File.Delete(path);
    }

    private static FileInfo Target(string path)
    {
        try
        {
            return Disk.Target(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new InvalidInputException($"Cannot use the chip file {path}. {error.Message}", error);
        }
    }

    private static void CheckReplaceable(string path, FileInfo file)
    {
        if (file.IsReadOnly)
            throw new InvalidInputException($"The chip file {path} is read-only. Work on a copy, or use from={path}.");
        try
        {
            if (file.Length > 0)
            {
                FileHeader.HasSeal(path, FileKind.Chip);
                return;
            }

            // Pipes and devices have no length either, but only a plain file can be given one.
            using var empty = File.OpenHandle(path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite);
            RandomAccess.SetLength(empty, 0);
        }
        catch (Exception error)
            when (error is InvalidDataException or IOException or NotSupportedException or UnauthorizedAccessException)
        {
            var cause = error is InvalidDataException ? error.Message : "is not a plain file that can be written";
            throw new InvalidInputException($"The chip file {path} {cause}. It was left as it is.", error);
        }
    }
}
