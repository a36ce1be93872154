namespace FlashFarm.Platform;

/// <summary>Tells when two paths are one file, so that an output never replaces an input.</summary>
internal static class FilePaths
{
    private const int MaxLinks = 40;

    public static StringComparer Comparer { get; } =
        OperatingSystem.IsLinux() ? StringComparer.Ordinal : StringComparer.OrdinalIgnoreCase;

    public static bool HasExtension(string path, string extension) =>
        path.EndsWith(extension, StringComparison.OrdinalIgnoreCase);

    /// <summary>The full path with every link in it followed. The file need not exist.</summary>
    public static string Real(string path) => path is "" || path.Contains('\0', StringComparison.Ordinal)
        ? throw new InvalidInputException("A file's name is empty, or is not text. Check the path.")
        : Follow(Path.GetFullPath(path), MaxLinks);

    /// <param name="output">What is about to be written; - is standard output.</param>
    /// <param name="inputs">The <see cref="Real"/> paths of what the command reads.</param>
    public static void CheckIsNoInput(string output, IEnumerable<string> inputs)
    {
        if (output is not ("-" or "") && inputs.Contains(Real(output), Comparer))
            throw new InvalidInputException($"'{output}' is an input too, and writing it would destroy it. Name another file.");
    }

    private static string Follow(string path, int linksLeft)
    {
        if (Path.GetDirectoryName(path) is not { } parent)
            return path;
        var folder = Follow(parent, linksLeft);
        var file = new FileInfo(Path.Combine(folder, Path.GetFileName(path)));
        return linksLeft > 0 && Path.Exists(file.FullName) && file.LinkTarget is { } target
            ? Follow(Path.GetFullPath(target, folder), linksLeft - 1)
            : file.FullName;
    }
}
