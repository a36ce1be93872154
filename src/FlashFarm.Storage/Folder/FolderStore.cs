using System.Runtime.CompilerServices;

namespace FlashFarm.Storage;

/// <summary>The embedded store: a folder with the registry and a file for each chip and snapshot.</summary>
internal sealed class FolderStore : Store
{
    public const string RegistryFile = "registry.db";
    public const string ChipsFolder = "chips";
    public const string LocksFolder = WriterLock.Folder;
    public const string SetAsideFolder = "set-aside";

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

    public FilePlaces Places { get; init; } = new(Math.Max(4, OpenFileLimit.Spare / FilePlaces.DescriptorsEach));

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
            Disk.CreatePrivateFolder(folder);
            return FileLock.Take(Path.Combine(folder, WriterLock.OfWholeFolder));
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

    public LiveFile LiveFile(string name, string path, FileKind kind, bool sync) => new(this, path, LockOf(name), kind, sync);

    public string LockOf(string name) => Path.Combine(Folder, LocksFolder, name);

    /// <summary>Moves a file that must not be used to where its owner can look at it. Returns its new path.</summary>
    public string SetAside(string path)
    {
        var folder = Directory.CreateDirectory(Path.Combine(Folder, SetAsideFolder)).FullName;
        var kept = Path.Combine(folder, $"{DateTime.UtcNow:yyyyMMdd-HHmmss-ffffff}-{Path.GetFileName(path)}");
        Disk.Replace(path, kept);
        Disk.SyncFolder(Path.GetDirectoryName(path)!);
        return kept;
    }

    /// <summary>The highest epoch under which any file here has been claimed.</summary>
    public long LatestEpoch() => Directory.EnumerateFiles(Path.Combine(Folder, LocksFolder)).Max(path =>
    {
        using var held = WriterLock.Take(path);
        return held.Epoch;
    });

    /// <summary>Whether a failure is the disk's, or comes of a lack of descriptors.</summary>
    public static bool IsOfTheSystem(Exception error) =>
        error is IOException or UnauthorizedAccessException || (error is OutOfMemoryException && OpenFileLimit.IsReached());

    /// <summary>What such a failure is to callers.</summary>
    public StoreUnavailableException Unavailable(Exception error) => new(
        Disk.IsLocked(error) ? $"A file in {Name} is still held by its last writer. Try again."
        : error is OutOfMemoryException || OpenFileLimit.IsReached() ? OpenFileLimit.Message
        : Disk.IsFull(error) || Shortage is not null ? FullMessage
        : $"Cannot use {Name}. {error.Message}",
        error);

    public override async ValueTask DisposeAsync()
    {
        if (_registry is not null)
            await _registry.DisposeAsync();
    }

    // Inlined, it would load its assembly just when no file may be left to open, and a load that fails is never tried again.
    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool IsNearlyFull() =>
        new DriveInfo(Folder) is { IsReady: true, TotalSize: > 0, AvailableFreeSpace: < NearlyFullBytes };
}
