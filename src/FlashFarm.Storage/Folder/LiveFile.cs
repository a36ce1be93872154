namespace FlashFarm.Storage;

/// <summary>
/// A record file that is changed in place, by one thread at a time. It holds the file's lock only while it is open, and
/// each time it opens, it checks that no later epoch has come and nothing has touched the file.
/// </summary>
internal sealed class LiveFile(FolderStore store, string path, string lockPath, FileKind kind, bool sync) : IDisposable
{
    private const int PagesPerVacuumStep = 512;

    private WriterLock? _lock;
    private RecordTable? _table;
    private long _epoch;
    private (long Length, DateTime Written) _closedAs;

    public string Path => path;

    public bool IsOpen => _table is not null;

    public long Commits { get; private set; }

    /// <summary>Whether something else has deleted the file, or has changed it since it was closed.</summary>
    public bool LooksTouched => IsOpen ? !File.Exists(path) : Stamp() != _closedAs;

    /// <summary>Whether the last <see cref="Claim"/> found an earlier copy of the file than was last written.</summary>
    public bool WasPutBack { get; private set; }

    /// <summary>Takes the file over, mends what a killed writer left, checks it, and reads from it.</summary>
    public T Claim<T>(long? epoch, Func<RecordTable, T> read)
    {
        using var held = Lock();
        _epoch = epoch ?? held.Epoch;
        if (held.Epoch > _epoch)
            throw StoredDataException.Superseded();
        File.Delete(NewRecordFile.DraftOf(path));
        if (!FileHeader.IsSealed(path, kind))
            TakeInLog(held.Commits);
        else if (FileHeader.HasLog(path))
            store.SetAside(FileHeader.LogOf(path));

        using var table = RecordTable.ToRead(path);
        var result = read(table);
        (Commits, _closedAs) = (table.Commits, Stamp());
        WasPutBack = Commits < held.Commits;
        held.Note(_epoch, Commits, synced: true);
        return result;
    }

    /// <summary>Takes the lock without opening the file.</summary>
    public void Hold()
    {
        if (_lock is not null)
        {
            if (!File.Exists(path))
                throw new InvalidDataException("is missing");
            return;
        }

        var held = Lock();
        try
        {
            if (held.Epoch > _epoch)
                throw StoredDataException.Superseded();
            if (Stamp() != _closedAs)
            {
                // If it is not sealed, opening or closing it failed halfway.
                using var table = FileHeader.IsSealed(path, kind)
                    ? RecordTable.ToRead(path)
                    : RecordTable.ToReadUnsealed(path, kind, Commits);
                if (table.Commits != Commits)
                    throw new InvalidDataException("was replaced while the farm ran");
                _closedAs = Stamp();
            }

            _lock = held;
        }
        catch
        {
            held.Dispose();
            throw;
        }
    }

    public RecordTable Open()
    {
        if (_table is not null)
            return _table;
        Hold();
        return _table = RecordTable.ToChange(path, sync);
    }

    public void Commit(IEnumerable<Row> changes)
    {
        Commits = Open().Commit(changes);
        _lock!.Note(_epoch, Commits, sync);
    }

    /// <summary>Moves the log into the file while commits go on. The only call that another thread may make meanwhile.</summary>
    public void CheckpointAlongside()
    {
        // The second pass takes what came during the first, which leaves little for the one that holds commits up.
        using var sql = Sql.ToWrite(path);
        sql.Execute($"{Sql.Durability(syncEachCommit: false)} PRAGMA wal_checkpoint(PASSIVE); PRAGMA wal_checkpoint(PASSIVE)");
    }

    /// <summary>Empties the log. Its next use starts with a sync, so an empty commit takes that on itself.</summary>
    public void Checkpoint()
    {
        _table?.Sql.Execute("PRAGMA wal_checkpoint(PASSIVE)");
        if (IsOpen)
            Commit([]);
    }

    /// <summary>Gives the disk back the room of erased pages, if there is enough of it.</summary>
    public void Shrink(Func<bool> giveUp)
    {
        if (_table?.Sql is not { } sql || 20 * sql.Number("PRAGMA freelist_count") < sql.Number("PRAGMA page_count"))
            return;
        for (var step = 1; sql.Number("PRAGMA freelist_count") > 0 && !giveUp(); step++)
        {
            sql.Execute($"PRAGMA incremental_vacuum({PagesPerVacuumStep})");
            if (step % 8 == 0)
                sql.Execute("PRAGMA wal_checkpoint(PASSIVE)");
        }
    }

    /// <summary>
    /// Leaves the file whole, with no log, and sealed unless <paramref name="giveUp"/> says so. It keeps the lock.
    /// </summary>
    public void Close(Func<bool> giveUp)
    {
        if (_table is null)
            return;
        Hold();
        _table.Sql.Execute("PRAGMA wal_checkpoint(TRUNCATE)");
        _table.Dispose();
        _table = null;

        // The commits then went to a file that has lost its name, and sealing this one would hide that.
        if (FileHeader.HasSeal(path, kind))
            throw new InvalidDataException("was replaced while the farm ran");
        FileHeader.Seal(path, giveUp);
        _closedAs = Stamp();
        _lock!.Note(_epoch, Commits, synced: true);
    }

    /// <summary>Notes that a new file with so many commits has taken the closed one's place. It cannot fail.</summary>
    public void Replaced(long commits) => (Commits, _closedAs) = (commits, Stamp());

    /// <summary>Lets others have the file, unless it is open.</summary>
    public void Release()
    {
        if (!IsOpen)
            Dispose();
    }

    public void Dispose()
    {
        _table?.Dispose();
        _lock?.Dispose();
        (_table, _lock) = (null, null);
    }

    /// <summary>Nothing is merged until the file and its log are known to have every write.</summary>
    private void TakeInLog(long? noted)
    {
        try
        {
            RecordTable.ToReadUnsealed(path, kind, noted).Dispose();
        }
        catch (InvalidDataException damage) when (noted is not null && FileHeader.HasLog(path))
        {
            var kept = store.SetAside(FileHeader.LogOf(path));
            throw new InvalidDataException($"{damage.Message}. The log is kept as {kept}", damage);
        }

        using (var left = RecordTable.ToChange(path, sync))
            left.Sql.Execute("PRAGMA wal_checkpoint(TRUNCATE)");
        FileHeader.Seal(path);
    }

    private WriterLock Lock() => File.Exists(path) ? WriterLock.Take(lockPath) : throw new InvalidDataException("is missing");

    private (long, DateTime) Stamp() =>
        new FileInfo(path) is { Exists: true } file ? (file.Length, file.LastWriteTimeUtc) : (-1, default);
}
