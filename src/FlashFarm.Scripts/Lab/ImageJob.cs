using System.IO.Compression;

namespace FlashFarm.Scripts;

/// <summary>An import or export between files and a chip, as a command or a script's step asks for it.</summary>
internal sealed record ImageJob(string Path)
{
    private const string Standard = "-";

    public string? SparePath { get; init; }

    public ImageOptions Options { get; init; } = new();

    public string[] Paths => SparePath is null ? [Path] : [Path, SparePath];

    /// <summary>Returns the number of blocks that were replaced.</summary>
    public async Task<int> ImportAsync(ChipLab lab, Action<string> warn, IProgress<double>? progress, CancellationToken cancel)
    {
        CheckPaths();

        // Opening a named pipe waits for its writer.
        await using var image = await Waiting.Abandonable(() => Open(Path), cancel);
        await using var spare = SparePath is null ? null : await Waiting.Abandonable(() => Open(SparePath), cancel);
        return await lab.ImportAsync(image, Options with { SpareStream = spare, OnWarning = warn }, progress, cancel);
    }

    public async Task ExportAsync(ChipLab lab, Action<string> warn, IProgress<double>? progress, CancellationToken cancel)
    {
        CheckOutputs();
        try
        {
            await WriteAsync(lab, warn, progress, cancel);
        }
        catch (ArgumentOutOfRangeException error) when (Disk.IsTooLarge(error))
        {
            throw new InvalidInputException(
                $"Cannot write '{Path}': it is larger than its file system or 'ulimit -f' allows. Pack it as .gz.", error);
        }
    }

    public void CheckOutputs()
    {
        CheckPaths();
        if (Paths.Contains(Standard) && StandardStreams.IsOutputATerminal)
            throw new InvalidInputException("An image is not for a terminal; name a file, or pipe it to a program.");
        Array.ForEach(Paths, OtherFormat.CheckExportName);
    }

    private static Stream Open(string path) =>
        path == Standard ? StandardStreams.OpenInput()
        : File.Exists(path) ? File.OpenRead(path)
        : throw new InvalidInputException($"There is no file '{path}'. Check the path.");

    private static BufferedStream Packed(OutputFile file, string path) => new(
        FilePaths.HasExtension(path, ".gz") ? new GZipStream(file.Stream, CompressionLevel.Optimal) : file.Stream, 64 << 10);

    private async Task WriteAsync(ChipLab lab, Action<string> warn, IProgress<double>? progress, CancellationToken cancel)
    {
        using var imageFile = new OutputFile(Path);
        using var spareFile = SparePath is null ? null : new OutputFile(SparePath);
        await using (var image = Packed(imageFile, Path))
        await using (var spare = spareFile is null ? null : Packed(spareFile, SparePath!))
            await lab.ExportAsync(image, Options with { SpareStream = spare, OnWarning = warn }, progress, cancel);
        imageFile.Commit();
        spareFile?.Commit();
    }

    private void CheckPaths()
    {
        if (SparePath is not null && FilePaths.Real(SparePath) == FilePaths.Real(Path))
            throw new InvalidInputException($"'{Path}' cannot hold both the data and, apart, the spare bytes. Name two files.");
    }
}
