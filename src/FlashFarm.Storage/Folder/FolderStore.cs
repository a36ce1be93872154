namespace FlashFarm.Storage;

/// <summary>The embedded store: a folder with the registry and a file for each chip and snapshot.</summary>
internal sealed class FolderStore : Store
{
    public const string RegistryFile = "registry.db";
    public const string ChipsFolder = "chips";
    public const string LocksFolder = "locks";

    private const int NearlyFullBytes = 256 << 10;

    private FolderRegistry? _registry;

    /// <summary>The store as a device uses it: chips alone.</summary>
    public FolderStore(string folder, bool sync) => (Folder, Sync) = (Path.GetFullPath(folder), sync);

    public string Folder { get; }

    /// <summary>Whether each commit waits for the disk.</summary>
    public bool Sync { get; }

    /// <summary>How long after its last write a chip's file is tidied and closed.</summary>
    public TimeSpan IdleTime { get; init; } = TimeSpan.FromSeconds(5);

    /// <summary>How long a chip's log grows before it is moved into the file.</summary>
    public long CheckpointBytes { get; init; } = 16 << 20;

    /// <summary>Called before each step on a chip's file, so that a test can make any one of them fail.</summary>
    public Action? BeforeStep { get; init; }

    public override string Kind => "sqlite";

    public override string Name => $"the data folder {Folder}";

    public override int Format => FileHeader.Format;

    public override IRegistryStore Registry => _registry ?? throw new InvalidOperationException("The registry is not open.");

    public override ISightings? Sightings => null;

    public override string? Shortage => Directory.Exists(Folder) && IsNearlyFull() ? FullMessage : null;

    private string FullMessage =>
        $"The disk that holds {Name} is full. Make room, as by deleting chips or snapshots; the farm then goes on by itself.";

    /// <summary>Keeps other farms out of a folder, which it makes if need be.</summary>
    public static IDisposable Lock(string folder)
    {
        try
        {
            Directory.CreateDirectory(folder);
            return File.OpenHandle(Path.Combine(folder, "lock"), FileMode.OpenOrCreate, FileAccess.Write, FileShare.None);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new InvalidInputException(Disk.IsLocked(error)
                ? $"Another farm is using the data folder {folder}. Stop it, or give another folder with --data."
                : $"Cannot use the data folder {folder}: {error.Message} Give another with --data.");
        }
    }

    /// <summary>
    /// Reads the registry, or makes one in a folder that has no chips. The caller holds the <see cref="Lock"/>.
    /// </summary>
    public async Task<FolderStore> OpenRegistryAsync()
    {
        _registry = await FolderRegistry.OpenAsync(this);
        return this;
    }

    public override FolderRecords Records(string id) => new(this, id);

    public LiveFile LiveFile(string name, string path, FileKind kind, bool sync) => new(path, LockOf(name), kind, sync);

    public string LockOf(string name) => Path.Combine(Folder, LocksFolder, name);

    /// <summary>What a failure of the disk is to callers; null for any other.</summary>
    public StoreUnavailableException? Unavailable(Exception error) => error is not (IOException or UnauthorizedAccessException)
        ? null
        : new(
            Disk.IsLocked(error) ? $"A file in {Name} is still held by its last writer. Try again."
            : Disk.IsFull(error) || Shortage is not null ? FullMessage
            : $"Cannot use {Name}. {error.Message}",
            error);

    public override async ValueTask DisposeAsync()
    {
        if (_registry is not null)
            await _registry.DisposeAsync();
    }

    private bool IsNearlyFull() =>
        new DriveInfo(Folder) is { IsReady: true, TotalSize: > 0, AvailableFreeSpace: < NearlyFullBytes };
}
