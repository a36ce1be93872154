using System.Formats.Tar;
using System.IO.Compression;
using FlashDevice.Files;
using FlashFarm.Storage;
using FlashFarm.Up.OldFolders;

namespace FlashFarm.Tests;

/// <summary>A data folder that a release wrote, unpacked. <c>Samples/make</c> shows what is in those of 0.1.</summary>
internal sealed class KeptFolder : IDisposable
{
    private readonly TempFolder _folder = new();

    public KeptFolder(string name, string place = "OldFolders/Samples")
    {
        var packed = File.OpenRead(Repository.PathOf($"tests/FlashFarm.Farm.Tests/{place}/{name}.tar.br"));
        using var archive = new BrotliStream(packed, CompressionMode.Decompress);
        TarFile.ExtractToDirectory(archive, Path, overwriteFiles: false);
    }

    public string Path => _folder.Path;

    public string PathOf(string name) => _folder.PathOf(name);

    public string Find(string name) => Directory.GetFiles(Path, name, SearchOption.AllDirectories).Single();

    /// <summary>The name and digest of everything in these subfolders, or in the whole folder.</summary>
    public List<string> Contents(params string[] folders) =>
    [
        .. folders.DefaultIfEmpty("")
            .SelectMany(folder => Directory.GetFileSystemEntries(PathOf(folder), "*", SearchOption.AllDirectories))
            .Order().Select(path => File.Exists(path) ? $"{path} {File.ReadAllBytes(path).Digest()}" : path),
    ];

    public Task ConvertAsync() => OldFolder.ConvertAsync(Path, note: _ => { }, CancellationToken.None);

    public TestProcess Up(params string[] more) =>
        FlashFarmTool.Start(["up", "--data", Path, "--port", "0", "--http-port", "0", "--chips-per-process", "8", .. more]);

    public async Task<ChipEntry> EntryAsync(string chip)
    {
        await using var store = await new FolderStore(Path, sync: false).OpenRegistryAsync();
        return FarmState.Empty.With((await store.Registry.ReadAsync(since: null))!).Find<ChipEntry>(chip)!;
    }

    public async Task<ChipFile> FileAsync(string chip) =>
        ChipFile.Open(new FolderStore(Path, sync: false).Records((await EntryAsync(chip)).Id).FilePath);

    public void Dispose() => _folder.Dispose();
}
