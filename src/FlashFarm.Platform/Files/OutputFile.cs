namespace FlashFarm.Platform;

/// <summary>
/// A file that appears whole or not at all, so that a failed command never costs the user the file that was there.
/// The path - is standard output.
/// </summary>
internal sealed class OutputFile : IDisposable
{
    private readonly string _path;
    private readonly string? _draft;

    public OutputFile(string path)
    {
        if (path == "-")
        {
            (_path, Stream) = (path, StandardStreams.OpenOutput());
            return;
        }

        if (path is "" || Path.EndsInDirectorySeparator(path) || Directory.Exists(path))
            throw new InvalidInputException($"Cannot write '{path}': give the name of a file, not of a folder.");

        try
        {
            // Renaming over a pipe or /dev/null would replace it. Neither has a length, nor anything to lose.
            var (named, file) = (new FileInfo(path), Disk.Target(path));
            var direct = file.Exists ? file.Length == 0 : named.LinkTarget is not null;
            (_path, _draft) = (file.FullName, direct ? null : $"{file.FullName}.{Path.GetRandomFileName()}.part");
            named.Directory?.Create();
            Stream = new FileStream(_draft ?? path, FileMode.Create, FileAccess.Write, FileShare.ReadWrite);
        }
        catch (Exception problem) when (problem is IOException or UnauthorizedAccessException)
        {
            throw new InvalidInputException($"Cannot write '{path}'; choose another place. {problem.Message}", problem);
        }
    }

    public Stream Stream { get; }

    public void Commit()
    {
        Stream.Dispose();
        if (_draft is not null)
            File.Move(_draft, _path, overwrite: true);
    }

    public void Dispose()
    {
        try
        {
            Stream.Dispose();
        }
        finally
        {
            if (_draft is not null)
                File.Delete(_draft);
        }
    }
}
