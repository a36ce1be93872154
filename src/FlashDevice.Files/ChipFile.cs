using System.Text.Json;

namespace FlashDevice.Files;

/// <summary>
/// A chip in a file of its own, open for reading. Files are only ever replaced whole, so a reader needs no lock.
/// Whatever is wrong with one is an <see cref="InvalidInputException"/> that names it.
/// </summary>
internal sealed class ChipFile : IDisposable
{
    private const string InUse = "is in use by another process. Wait for it, or work on a copy";
    private const string OfAFarm = "is in use by a farm. Save the chip from the farm instead";

    private readonly string _path;
    private readonly RecordTable _table;
    private readonly WriterLock? _farmLock;

    private ChipFile(string path, RecordTable table, WriterLock? farmLock)
    {
        (_path, _table, _farmLock) = (path, table, farmLock);
        Spec = ReadSpec(table.TextOf(ChipRows.SpecKey));
        Length = new FileInfo(path).Length;
    }

    /// <summary>The chip's resolved spec.</summary>
    public ChipSpec Spec { get; }

    /// <summary>The file's size, which is a little more than that of its records.</summary>
    public long Length { get; }

    public static ChipFile Open(string path) => Guard(path, () =>
    {
        if (Directory.Exists(path))
            throw new InvalidDataException("is a folder");
        var real = FilePaths.Real(path);
        var isSealed = FileHeader.IsSealed(real, FileKind.Chip);
        var farmLock = isSealed ? null : Unless(OfAFarm, () => WriterLock.ShareFor(real));
        RecordTable? table = null;
        try
        {
            table = isSealed ? RecordTable.ToRead(real) : OpenUnsealed(real, farmLock);
            return new ChipFile(path, table, farmLock);
        }
        catch
        {
            table?.Dispose();
            farmLock?.Dispose();
            throw;
        }
    });

    /// <summary>Refuses a file whose <see cref="Lock"/> is held. It writes nothing.</summary>
    public static void CheckIsFree(string path) =>
        Guard(path, () => Unless(InUse, () => FileLock.Share(LockOf(path))))?.Dispose();

    /// <summary>Keeps other processes from changing a file, which need not exist yet, until the result is disposed of.</summary>
    public static IDisposable Lock(string path) => Guard(path, () =>
    {
        // What would keep the file from being saved must show before the work is done.
        Sql.CheckPathLength(path, Sql.LongestPath - Replacement.SuffixLength);
        Unless(OfAFarm, () => WriterLock.ShareFolderOf(FilePaths.Real(path)))?.Dispose();

        // Making the lock's file tries the folder, unless that file is there already.
        if (File.Exists(LockOf(path)))
            new Replacement(path).Dispose();
        return Unless(InUse, () => FileLock.TakeInPassing(LockOf(path)));
    });

    /// <summary>
    /// Writes a chip that nothing else uses meanwhile, such as a fork. The caller holds the <see cref="Lock"/>.
    /// </summary>
    public static void Save(string path, Chip chip, Action<long>? progress = null, CancellationToken cancel = default)
    {
        using var writer = new Writer(path, chip.Spec);
        foreach (var piece in chip.AllRecords().InPieces())
        {
            cancel.ThrowIfCancellationRequested();
            writer.Add(piece);
            progress?.Invoke(writer.Bytes);
        }

        writer.Finish();
    }

    /// <summary>Every record. The file is known to be whole only when the last has come without an error.</summary>
    public IEnumerable<StateRecord> Records()
    {
        using var records = _table.Records().GetEnumerator();
        Func<bool> next = records.MoveNext;
        while (Guard(_path, next))
            yield return records.Current;
    }

    /// <summary>
    /// The chip, powered and ready. <paramref name="spec"/> may differ from the file's in anything but the silicon.
    /// </summary>
    public Chip Load(ChipSpec? spec = null, Action<long>? progress = null, CancellationToken cancel = default)
    {
        var (chip, bytes) = (new Chip(spec ?? Spec), 0L);
        foreach (var piece in Records().InPieces())
        {
            cancel.ThrowIfCancellationRequested();
            try
            {
                piece.ForEach(chip.Load);
            }
            catch (Exception error) when (error is InvalidDataException or InvalidInputException)
            {
                throw new InvalidInputException($"The chip file {_path} is damaged. {error.Message}", error);
            }

            bytes += piece.Bytes();
            progress?.Invoke(bytes);
        }

        chip.Reboot();
        return chip;
    }

    public void Dispose()
    {
        _table.Dispose();
        _farmLock?.Dispose();
    }

    private static string LockOf(string path) => $"{Disk.Target(path).FullName}.lock";

    /// <summary>Only the count in a data folder shows whether a file that the farm left open has all its writes.</summary>
    private static RecordTable OpenUnsealed(string path, WriterLock? farmLock) =>
        farmLock?.Commits is null && FileHeader.HasLog(path)
            ? throw new InvalidDataException(
                $"is not sealed, and away from its data folder and that folder's {WriterLock.Folder} nothing shows whether "
                    + "its log is whole. Open it in place, or in a copy of the whole folder")
            : RecordTable.ToReadUnsealed(path, FileKind.Chip, farmLock?.Commits);

    private static T Unless<T>(string inUse, Func<T> take)
    {
        try
        {
            return take();
        }
        catch (IOException error) when (Disk.IsLocked(error))
        {
            throw new InvalidDataException(inUse, error);
        }
    }

    private static ChipSpec ReadSpec(string json)
    {
        try
        {
            return SpecDocument.Parse(json) is { Seed: not null, Part: not null } spec
                ? (spec with { From = null }).Resolve(ChipClock.Virtual, drawnSeed: 0)
                : throw new InvalidInputException("It names no part or no seed.");
        }
        catch (Exception error) when (error is JsonException or ArgumentException or InvalidOperationException
            or InvalidInputException)
        {
            throw new InvalidDataException($"has a spec that this FlashFarm cannot use: {error.Message.TrimEnd('.')}", error);
        }
    }

    private static T Guard<T>(string path, Func<T> work)
    {
        try
        {
            return work();
        }
        catch (InvalidDataException error)
        {
            throw new InvalidInputException($"The chip file {path} {error.Message}.", error);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            var reason = error is DirectoryNotFoundException ? "Its folder does not exist."
                : Disk.IsFull(error) ? "The disk is full. Make room, and try again."
                : error.Message;
            throw new InvalidInputException($"Cannot use the chip file {path}. {reason}", error);
        }
    }

    /// <summary>Writes a file piece by piece. Until <see cref="Finish"/>, whatever was at the path stays as it is.</summary>
    internal sealed class Writer : IDisposable
    {
        private readonly string _path;
        private readonly NewRecordFile _file;

        /// <summary>Starts a file for a resolved spec. The caller holds the <see cref="Lock"/>.</summary>
        public Writer(string path, ChipSpec spec)
        {
            _path = path;
            _file = Guard(path, () =>
            {
                Replacement.RemoveAbandoned(path);
                return new NewRecordFile(path, FileKind.Chip, spec.Part!.RawPageSize, [ChipRows.Of(spec)]);
            });
        }

        /// <summary>The size of the records so far.</summary>
        public long Bytes { get; private set; }

        public void Add(IReadOnlyList<StateRecord> records)
        {
            Bytes += Guard(_path, () =>
            {
                _file.Add(records.Select(ChipRows.Of));
                return records.Bytes();
            });
        }

        public void Finish() => Guard(_path, _file.Finish);

        public void Dispose() => _file.Dispose();
    }
}
