namespace FlashFarm.Cli.Shell;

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
            (_path, Stream) = (path, Console.OpenStandardOutput());
            return;
        }

        if (path is "" || Path.EndsInDirectorySeparator(path) || Directory.Exists(path))
            throw new InvalidInputException($"Cannot write '{path}': give the name of a file, not of a folder.");

        // Renaming over a link, a pipe or /dev/null would replace it. None of these has a length, nor anything to lose.
        var file = new FileInfo(path);
        var direct = file.LinkTarget is not null || file is { Exists: true, Length: 0 };
        (_path, _draft) = (path, direct ? null : $"{path}.{Path.GetRandomFileName()}.part");
        try
        {
            file.Directory?.Create();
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
