using System.Numerics;

namespace FlashDevice.Files;

/// <summary>A record file that is written beside its place, and takes that place only when it is whole and on the disk.</summary>
internal sealed class NewRecordFile : IDisposable
{
    private readonly string _path;
    private readonly string _draft;
    private RecordTable? _table;

    /// <param name="path">Its place. The caller keeps other writers away from it.</param>
    /// <param name="kind">What it holds.</param>
    /// <param name="valueBytes">
    /// The size of most values. With pages just under that, each value fills one page and leaves a short rest in the
    /// tree, so little is wasted however thin the tree grows.
    /// </param>
    /// <param name="first">Its first rows.</param>
    /// <param name="commits">What its count of commits starts from.</param>
    public NewRecordFile(string path, FileKind kind, int valueBytes, Row[]? first = null, long commits = 0)
    {
        (_path, _draft) = (path, DraftOf(path));
        File.Delete(_draft);
        File.Open(_draft, FileMode.CreateNew).Dispose();
        try
        {
            _table = new(Sql.ToWrite(_draft));
            _table.Sql.Execute($"""
                PRAGMA page_size = {1 << Math.Clamp(BitOperations.Log2((uint)valueBytes), 9, 16)};
                PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA auto_vacuum = INCREMENTAL;
                PRAGMA application_id = {(int)kind}; PRAGMA user_version = {FileHeader.Format}; {RecordTable.Schema};
                """);
            _table.WriteTally(commits, sum: 0);
            Add(first ?? []);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public static string DraftOf(string path) => $"{path}.new";

    public void Add(IEnumerable<Row> rows) => _table!.Commit(rows);

    /// <summary>Puts the file in its place, and returns its count of commits.</summary>
    public long Finish()
    {
        var commits = _table!.Commits;
        _table.Sql.Execute("PRAGMA journal_mode = WAL");
        _table.Dispose();
        _table = null;
        FileHeader.Seal(_draft, sync: true);
        if (!OperatingSystem.IsWindows() && File.Exists(_path))
            File.SetUnixFileMode(_draft, File.GetUnixFileMode(_path));
        Disk.Replace(_draft, _path);
        return commits;
    }

    public void Dispose()
    {
        _table?.Dispose();
        _table = null;
        File.Delete(_draft);
    }
}
