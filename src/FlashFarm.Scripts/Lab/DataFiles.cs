namespace FlashFarm.Scripts;

/// <summary>The files that one script names. Those after an @ are each read once.</summary>
internal sealed class DataFiles(string folder)
{
    private const int MaxBytes = 64 << 20;

    private readonly Dictionary<string, byte[]> _files = [];
    private byte[]? _buffer;
    private long _total;

    public string Folder => folder;

    public HashSet<string> Inputs { get; } = new(FilePaths.Comparer);

    public HashSet<string> Outputs { get; } = new(FilePaths.Comparer);

    /// <summary>The path of a file that is read as the script is parsed.</summary>
    public string ToRead(string name)
    {
        var path = PathOf(name);
        if (Outputs.Contains(FilePaths.Real(path)))
            throw new InvalidInputException($"'{path}' is read before the script starts, so its 'export' would come too late.");
        Inputs.Add(FilePaths.Real(path));
        return path;
    }

    public string ImageToRead(string name) =>
        Outputs.Contains(FilePaths.Real(PathOf(name))) ? PathOf(name) : Existing(ToRead(name));

    public string ImageToWrite(string name)
    {
        var path = PathOf(name);
        FilePaths.CheckIsNoInput(path, Inputs);
        Outputs.Add(FilePaths.Real(path));
        return path;
    }

    public byte[] Read(string name)
    {
        if (_files.TryGetValue(name, out var known))
            return known;

        // The length is not trusted: a device such as /dev/zero has none.
        var path = Existing(ToRead(name));
        using var file = File.OpenRead(path);
        var buffer = _buffer ??= GC.AllocateUninitializedArray<byte>(Batch.MaxBytes + 1);
        var length = file.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
        if (length is 0 or > Batch.MaxBytes)
        {
            throw new InvalidInputException(
                $"'{path}' must hold from 1 to {Batch.MaxBytes} bytes. For a whole image, use 'import'.");
        }

        if ((_total += length) > MaxBytes)
        {
            throw new InvalidInputException(
                $"The script's files pass the limit of {MaxBytes >> 20} MiB in all; split it.");
        }

        return _files[name] = buffer[..length];
    }

    private static string Existing(string path) => File.Exists(path)
        ? path
        : throw new InvalidInputException($"There is no file '{path}'. Paths start from the script's folder.");

    private string PathOf(string name) => Path.Combine(folder, name.Replace('\\', Path.DirectorySeparatorChar));
}
