namespace FlashFarm.Platform;

/// <summary>
/// A command's output, which appears whole or not at all, so that a failed command never costs the user the file that was there.
/// The path - is standard output.
/// </summary>
internal sealed class OutputFile : IDisposable
{
    private readonly Replacement? _replacement;

    public OutputFile(string path)
    {
        if (path == "-")
        {
            Stream = StandardStreams.OpenOutput();
            return;
        }

        if (path is "" || Path.EndsInDirectorySeparator(path) || Directory.Exists(path))
            throw new InvalidInputException($"Cannot write '{path}': give the name of a file, not of a folder.");

        try
        {
            var (named, file) = (new FileInfo(path), Disk.Target(path));
            if (IsChipFile(file))
                throw new InvalidInputException($"'{path}' is a chip file, which this would destroy. Name another file.");
            named.Directory?.Create();

            // Renaming over a pipe or /dev/null would replace it. Neither has a length, nor anything to lose.
            if (file.Exists ? file.Length > 0 : named.LinkTarget is null)
                _replacement = new(path);
            Stream = new FileStream(_replacement?.Draft ?? path, FileMode.Create, FileAccess.Write, FileShare.ReadWrite);
        }
        catch (Exception problem) when (problem is IOException or UnauthorizedAccessException)
        {
            _replacement?.Dispose();
            throw new InvalidInputException($"Cannot write '{path}'; choose another place. {problem.Message}", problem);
        }
    }

    public Stream Stream { get; }

    public void Commit()
    {
        Stream.Dispose();
        _replacement?.Commit();
    }

    public void Dispose()
    {
        using (_replacement)
            Stream.Dispose();
    }

    /// <summary>An SQLite file whose application id is one of FlashFarm's.</summary>
    private static bool IsChipFile(FileInfo file)
    {
        Span<byte> header = stackalloc byte[72];
        if (!file.Exists || file.Length < header.Length)
            return false;
        try
        {
            using var handle = File.OpenHandle(file.FullName, share: FileShare.ReadWrite | FileShare.Delete);
            RandomAccess.Read(handle, header, 0);
            return header.StartsWith("SQLite format 3\0"u8) && (header.EndsWith("FFCH"u8) || header.EndsWith("FFRG"u8));
        }
        catch (UnauthorizedAccessException)
        {
            return false;
        }
    }
}
