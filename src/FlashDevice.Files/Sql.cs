using System.Text;
using Microsoft.Data.Sqlite;
using SQLitePCL;

namespace FlashDevice.Files;

/// <summary>
/// A SQLite connection. Statements go past ADO.NET, which would copy each page and sleep on a busy file.
/// Damage is thrown as <see cref="InvalidDataException"/>, and trouble with the disk as <see cref="IOException"/>.
/// </summary>
internal sealed class Sql : IDisposable
{
    /// <summary>The most bytes in a file's real path on Unix: SQLite's 512, less the room for a journal's name.</summary>
    public const int LongestPath = 504;

    private const int MaxValueBytes = 16 << 20;
    private const int NoCheckpointOnClose = 1006;

    private readonly SqliteConnection _connection;
    private readonly Dictionary<string, Statement> _prepared = [];

    private Sql(string path, string query, SqliteOpenMode mode)
    {
        var source = $"file:{Uri.EscapeDataString(Path.GetFullPath(path))}?{query}";
        _connection = new(new SqliteConnectionStringBuilder { DataSource = source, Mode = mode, Pooling = false }.ToString());
        try
        {
            _connection.Open();
        }
        catch (SqliteException error)
        {
            CheckPathLength(path, LongestPath);
            throw ErrorFor(error.SqliteErrorCode, error.Message);
        }

        raw.sqlite3_limit(Handle, raw.SQLITE_LIMIT_LENGTH, MaxValueBytes);
    }

    public bool InTransaction => raw.sqlite3_get_autocommit(Handle) == 0;

    private sqlite3 Handle => _connection.Handle!;

    /// <summary>For a file that nobody changes, in a folder that need not be writable.</summary>
    public static Sql ToRead(string path) => new(path, "immutable=1", SqliteOpenMode.ReadOnly);

    /// <summary>The same for a file and its log. By itself SQLite would merge the two, and delete even a damaged log.</summary>
    public static Sql ToReadWithLog(string path)
    {
        var sql = new Sql(path, OperatingSystem.IsWindows() ? "vfs=win32-none" : "vfs=unix-none", SqliteOpenMode.ReadOnly);
        try
        {
            sql.Check(raw.sqlite3_db_config(sql.Handle, NoCheckpointOnClose, 1, out _));

            // This keeps the log's index in memory, and not in a file.
            sql.Execute("PRAGMA locking_mode = EXCLUSIVE");
            return sql;
        }
        catch
        {
            sql.Dispose();
            throw;
        }
    }

    /// <summary>For a file that this process has to itself, which spares it a shared-memory file and a lock a commit.</summary>
    public static Sql ToWrite(string path) =>
        new(path, OperatingSystem.IsWindows() ? "" : "vfs=unix-excl", SqliteOpenMode.ReadWrite);

    /// <summary>Settings for a writer. On macOS only a full sync reaches past the drive's cache.</summary>
    public static string Durability(bool syncEachCommit) => syncEachCommit
        ? "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
        : "PRAGMA synchronous = NORMAL; PRAGMA checkpoint_fullfsync = ON;";

    public static void CheckPathLength(string path, int longest)
    {
        if (!OperatingSystem.IsWindows() && Encoding.UTF8.GetByteCount(FilePaths.Real(path)) is var bytes && bytes > longest)
        {
            throw new PathTooLongException(
                $"Its full path has {bytes} bytes, and SQLite allows at most {longest} here. Use a shorter one.");
        }
    }

    public void Execute(string statements) => Check(raw.sqlite3_exec(Handle, statements));

    public long Number(string query)
    {
        using var statement = Prepare(query);
        return statement.Step() ? statement.Number(0) : 0;
    }

    /// <summary>Compiles a statement once. Disposing of it makes it ready for its next use.</summary>
    public Statement Prepare(string text)
    {
        if (_prepared.TryGetValue(text, out var known))
            return known;
        Check(raw.sqlite3_prepare_v2(Handle, text, out var compiled));
        return _prepared[text] = new(this, compiled);
    }

    public void Run(string text)
    {
        using var statement = Prepare(text);
        statement.Step();
    }

    public void Dispose()
    {
        foreach (var statement in _prepared.Values)
            statement.Compiled.Dispose();
        _connection.Dispose();
    }

    private static Exception ErrorFor(int code, string message) => (code & 0xFF) switch
    {
        raw.SQLITE_FULL => new IOException("The disk is full.", Disk.NoSpace),
        raw.SQLITE_NOMEM => new InsufficientMemoryException(),
        raw.SQLITE_IOERR or raw.SQLITE_CANTOPEN or raw.SQLITE_BUSY or raw.SQLITE_LOCKED or raw.SQLITE_READONLY
            or raw.SQLITE_PERM => new IOException($"SQLite says: {message.TrimEnd('.')}."),
        _ => new InvalidDataException($"is damaged: {message.TrimEnd('.')}"),
    };

    private void Check(int code)
    {
        if (code != raw.SQLITE_OK)
            throw ErrorFor(code, raw.sqlite3_errmsg(Handle).utf8_to_string());
    }

    internal sealed class Statement(Sql sql, sqlite3_stmt compiled) : IDisposable
    {
        public sqlite3_stmt Compiled => compiled;

        public Statement Bind(int index, long value)
        {
            sql.Check(raw.sqlite3_bind_int64(compiled, index, value));
            return this;
        }

        public Statement Bind(int index, ReadOnlySpan<byte> value)
        {
            sql.Check(raw.sqlite3_bind_blob(compiled, index, value));
            return this;
        }

        /// <summary>Says whether there is a row to read.</summary>
        public bool Step()
        {
            var code = raw.sqlite3_step(compiled);
            if (code is not (raw.SQLITE_ROW or raw.SQLITE_DONE))
                sql.Check(code);
            return code == raw.SQLITE_ROW;
        }

        public long Number(int column) => raw.sqlite3_column_int64(compiled, column);

        /// <summary>Valid until the next step.</summary>
        public ReadOnlySpan<byte> Bytes(int column) => raw.sqlite3_column_blob(compiled, column);

        public void Dispose() => raw.sqlite3_reset(compiled);
    }
}
