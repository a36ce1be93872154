namespace FlashFarm.Cli.Scripts;

/// <summary>The files that one script names with @, each read once.</summary>
internal sealed class DataFiles(string folder)
{
    private readonly Dictionary<string, byte[]> _files = [];
    private long _total;

    public byte[] Read(string name)
    {
        var path = Path.Combine(folder, name.Replace('\\', Path.DirectorySeparatorChar));
        if (_files.TryGetValue(path, out var known))
            return known;
        if (!File.Exists(path))
            throw new InvalidInputException($"There is no file '{path}'. Paths start from the script's folder.");

        // The length is not trusted: a device such as /dev/zero has none.
        using var file = File.OpenRead(path);
        var buffer = GC.AllocateUninitializedArray<byte>(Batch.MaxBytes + 1);
        var length = file.ReadAtLeast(buffer, buffer.Length, throwOnEndOfStream: false);
        if (length is 0 or > Batch.MaxBytes)
        {
            throw new InvalidInputException(
                $"'{path}' must hold from 1 to {Batch.MaxBytes} bytes. For a whole image, use 'flashfarm import'.");
        }

        if ((_total += length) > ScriptParser.MaxBytes)
        {
            throw new InvalidInputException(
                $"The script's files pass the limit of {ScriptParser.MaxBytes >> 20} MiB in all; split it.");
        }

        return _files[path] = buffer[..length];
    }
}
