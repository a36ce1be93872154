using System.Text;

namespace FlashFarm.Storage;

/// <summary>
/// The registry as a record file, of which this process has the only copy. Each row is a field's name, a line end and its
/// value. Every commit is synced, so that a chip's file is never ahead of what the registry says of it.
/// </summary>
internal sealed class FolderRegistry : IRegistryStore, IAsyncDisposable
{
    private const long VersionKey = 0;
    private const long BallastKey = -2;
    private const int PageBytes = 4096;
    private const int BallastBytes = 1 << 20;

    private readonly FolderStore _store;
    private readonly LiveFile _file;
    private readonly Lock _lock = new();
    private readonly Dictionary<string, Row> _rows = [];
    private long _version;
    private long _lastKey = VersionKey;
    private bool _disposed;

    private FolderRegistry(FolderStore store)
    {
        _store = store;
        _file = store.LiveFile("registry", Path.Combine(store.Folder, FolderStore.RegistryFile), FileKind.Registry, sync: true);
    }

    public long? KnownVersion => Volatile.Read(ref _version);

    public static async Task<FolderRegistry> OpenAsync(FolderStore store)
    {
        var registry = new FolderRegistry(store);
        try
        {
            return await registry.RunAsync(registry.Load);
        }
        catch
        {
            registry._file.Dispose();
            throw;
        }
    }

    public Task<RegistryFields?> ReadAsync(long? since) => since == KnownVersion
        ? Task.FromResult<RegistryFields?>(null)
        : RunAsync<RegistryFields?>(() =>
            new(_version, AreAll: true, _rows.ToDictionary(row => row.Key, byte[]? (row) => Split(row.Value.Value!).Value)));

    public Task<bool> TryWriteAsync(long expected, RegistryFields changes) => RunAsync(() =>
    {
        if (_version != expected)
            return false;
        var rows = changes.Values.ToDictionary(change => change.Key, change => new Row(
            _rows.TryGetValue(change.Key, out var row) ? row.Key : ++_lastKey,
            change.Value is null ? null : [.. Encoding.UTF8.GetBytes(change.Key), (byte)'\n', .. change.Value]));
        _file.Commit(rows.Values.Append(new(VersionKey, BitConverter.GetBytes(changes.Version))));
        foreach (var (field, row) in rows)
        {
            if (row.Value is null)
                _rows.Remove(field);
            else
                _rows[field] = row;
        }

        Volatile.Write(ref _version, changes.Version);
        return true;
    });

    public Task FollowAsync(Action<long> listener) => Task.CompletedTask;

    public async ValueTask DisposeAsync()
    {
        // If this fails, the log stays, and the next start takes it in.
        Task closing = RunAsync(() =>
        {
            using (_file)
            {
                _disposed = true;
                _file.Close(giveUp: () => false);
                return true;
            }
        });
        await closing.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private static (string Field, byte[] Value) Split(byte[] row) => row.AsSpan().IndexOf((byte)'\n') is > 0 and var end
        ? (Encoding.UTF8.GetString(row, 0, end), row[(end + 1)..])
        : throw new InvalidDataException("is damaged: a record has no name");

    private FolderRegistry Load()
    {
        var chips = Path.Combine(_store.Folder, FolderStore.ChipsFolder);
        if (!File.Exists(_file.Path) && !Directory.Exists(chips))
        {
            Directory.CreateDirectory(_store.Folder);
            using var empty = new NewRecordFile(_file.Path, FileKind.Registry, PageBytes, inDataFolder: true);
            empty.Finish();
        }

        foreach (var row in _file.Claim(epoch: 0, table => table.Read().ToList()))
        {
            if (row.Key == VersionKey)
                _version = BitConverter.ToInt64(row.Value);
            else if (row.Key > VersionKey)
                (_rows[Split(row.Value!).Field], _lastKey) = (row, row.Key);
        }

        // Versions are epochs too, and the chips' files refuse any before those that they have seen.
        if (_file.WasPutBack)
            _version = Math.Max(_version, _store.LatestEpoch());
        Directory.CreateDirectory(chips);

        // The file and its log keep the room that this takes, so that chips can still be deleted when the disk is full.
        _file.Open().Sql.Execute($"PRAGMA wal_autocheckpoint = {BallastBytes / PageBytes / 4}");
        _file.Commit([new(BallastKey, new byte[BallastBytes])]);
        _file.Commit([new(BallastKey, null), new(VersionKey, BitConverter.GetBytes(_version))]);
        return this;
    }

    private Task<T> RunAsync<T>(Func<T> work) => BlockingThreads.ForDisks.RunAsync(() =>
    {
        try
        {
            lock (_lock)
                return _disposed ? throw new StoreUnavailableException("The farm is stopping.") : work();
        }
        catch (InvalidDataException error)
        {
            throw new StoredDataException(
                $"Cannot use {_store.Name}: its registry, {FolderStore.RegistryFile}, {error.Message}. "
                + "Restore the folder from a backup, or start afresh in another with --data. "
                + $"Each file in its {FolderStore.ChipsFolder} folder is a chip file that still opens by itself.");
        }
        catch (Exception error) when (FolderStore.IsOfTheSystem(error))
        {
            throw _store.Unavailable(error);
        }
    });
}
