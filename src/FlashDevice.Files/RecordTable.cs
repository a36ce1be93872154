using System.Buffers.Binary;
using System.IO.Hashing;
using System.Text;

namespace FlashDevice.Files;

/// <summary>A numbered value, or with a null one its removal.</summary>
internal readonly record struct Row(long Key, byte[]? Value);

/// <summary>
/// The one table of a record file. SQLite has no checksums, so each row has one, and a tally row holds the sum of them
/// all: a row that is changed, stale, doubled or missing shows.
/// </summary>
internal sealed class RecordTable(Sql sql) : IDisposable
{
    public const string Schema = "CREATE TABLE records (key INTEGER PRIMARY KEY, checksum INTEGER NOT NULL, value BLOB NOT NULL)";

    // Just before the chip's own record, which most commits change too, so that both are on one page.
    private const long TallyKey = -1;
    private const int TallyBytes = 16;

    public Sql Sql => sql;

    /// <summary>How many commits the file has seen.</summary>
    public long Commits => ReadTally().Commits;

    /// <summary>Opens a file of which <see cref="FileHeader.IsSealed"/> is true, or that this process has closed.</summary>
    public static RecordTable ToRead(string path) => Open(Sql.ToRead(path), "");

    /// <summary>Opens a file that its writer never closed, with its log if it has one, and changes neither.</summary>
    /// <param name="path">The file.</param>
    /// <param name="kind">What it holds.</param>
    /// <param name="noted">The <see cref="WriterLock.Commits"/> of its lock.</param>
    /// <exception cref="InvalidDataException">It lacks writes, or nothing shows that it does not.</exception>
    public static RecordTable ToReadUnsealed(string path, FileKind kind, long? noted)
    {
        var (log, hasLog) = (FileHeader.LogOf(path), FileHeader.HasLog(path));
        if (!hasLog && noted is null)
            throw new InvalidDataException($"is not sealed, and its log, {log}, is missing, so it may lack its last writes");
        var table = hasLog ? Open(Sql.ToReadWithLog(path), "") : ToRead(path);
        try
        {
            if (noted - table.Commits is > 0 and var lacking)
            {
                var writes = Phrases.Count(int.CreateSaturating(lacking), "write");
                throw new InvalidDataException($"lacks its last {writes}: its log, {log}, is {(hasLog ? "damaged" : "missing")}");
            }

            // With a wrong seal, the log may as well be another file's.
            if (FileHeader.HasSeal(path, kind))
                _ = table.Read().Count();
            return table;
        }
        catch
        {
            table.Dispose();
            throw;
        }
    }

    /// <summary>Opens a file to change in place. Checkpoints are left to the caller.</summary>
    public static RecordTable ToChange(string path, bool sync)
    {
        FileHeader.Unseal(path, sync);
        return Open(Sql.ToWrite(path), $"{Sql.Durability(sync)} PRAGMA wal_autocheckpoint = 0;");
    }

    /// <summary>Every row in the order of their keys. Nothing is certain until the last has been read without an error.</summary>
    public IEnumerable<Row> Read()
    {
        var (expected, sum, last) = (ReadTally().Sum, 0L, long.MinValue);
        using var rows = sql.Prepare("SELECT key, checksum, value FROM records");
        while (rows.Step())
        {
            // A loop among the file's pages would never end.
            var (key, checksum, value) = (rows.Number(0), rows.Number(1), rows.Bytes(2).ToArray());
            if (key <= last || checksum != ChecksumOf(key, value))
                throw new InvalidDataException("is damaged: a record does not match its checksum");
            last = key;
            if (key == TallyKey)
                continue;
            sum += checksum;
            yield return new(key, value);
        }

        if (sum != expected)
            throw new InvalidDataException("is damaged: records are missing or out of date");
    }

    public byte[]? Find(long key)
    {
        using var row = sql.Prepare("SELECT checksum, value FROM records WHERE key = ?").Bind(1, key);
        return !row.Step() ? null
            : row.Number(0) == ChecksumOf(key, row.Bytes(1)) ? row.Bytes(1).ToArray()
            : throw new InvalidDataException("is damaged: a record does not match its checksum");
    }

    /// <summary>Stores changes, all or nothing, and returns the number of this commit.</summary>
    public long Commit(IEnumerable<Row> changes)
    {
        sql.Run("BEGIN IMMEDIATE");
        try
        {
            var (commits, sum) = ReadTally();
            foreach (var (key, value) in changes)
                sum += -StoredChecksumOf(key) + (value is null ? Remove(key) : Put(key, value));
            WriteTally(++commits, sum);
            sql.Run("COMMIT");
            return commits;
        }
        finally
        {
            if (sql.InTransaction)
                sql.Run("ROLLBACK");
        }
    }

    public void WriteTally(long commits, long sum)
    {
        Span<byte> tally = stackalloc byte[TallyBytes];
        BinaryPrimitives.WriteInt64LittleEndian(tally, commits);
        BinaryPrimitives.WriteInt64LittleEndian(tally[8..], sum);
        Put(TallyKey, tally);
    }

    public void Dispose() => sql.Dispose();

    private static RecordTable Open(Sql sql, string settings)
    {
        try
        {
            sql.Execute($"PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON; PRAGMA cache_size = -128; {settings}");

            // A view or a trigger would be someone else's code.
            using var schema = sql.Prepare("SELECT sql FROM sqlite_schema");
            return schema.Step() && Ascii.Equals(schema.Bytes(0), Schema) && !schema.Step()
                ? new(sql)
                : throw new InvalidDataException("is damaged: its tables are not FlashFarm's");
        }
        catch
        {
            sql.Dispose();
            throw;
        }
    }

    private static long ChecksumOf(long key, ReadOnlySpan<byte> value) => (long)XxHash3.HashToUInt64(value, seed: key);

    private (long Commits, long Sum) ReadTally() => Find(TallyKey) is { Length: TallyBytes } tally
        ? (BinaryPrimitives.ReadInt64LittleEndian(tally), BinaryPrimitives.ReadInt64LittleEndian(tally.AsSpan(8)))
        : throw new InvalidDataException("is damaged: its tally is missing");

    private long StoredChecksumOf(long key)
    {
        using var row = sql.Prepare("SELECT checksum FROM records WHERE key = ?").Bind(1, key);
        return row.Step() ? row.Number(0) : 0;
    }

    private long Put(long key, ReadOnlySpan<byte> value)
    {
        var checksum = ChecksumOf(key, value);
        using var put = sql.Prepare("INSERT OR REPLACE INTO records VALUES (?, ?, ?)");
        put.Bind(1, key).Bind(2, checksum).Bind(3, value).Step();
        return checksum;
    }

    private long Remove(long key)
    {
        using var remove = sql.Prepare("DELETE FROM records WHERE key = ?").Bind(1, key);
        remove.Step();
        return 0;
    }
}
