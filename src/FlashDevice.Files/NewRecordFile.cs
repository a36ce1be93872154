using System.Numerics;

namespace FlashDevice.Files;

/// <summary>A record file that is written beside its place, and takes that place only when it is whole and on the disk.</summary>
internal sealed class NewRecordFile : IDisposable
{
    private readonly Replacement _replacement;
    private RecordTable? _table;

    /// <param name="path">Its place. The caller keeps other writers away from it.</param>
    /// <param name="kind">What it holds.</param>
    /// <param name="valueBytes">
    /// The size of most values. With pages just under that, each value fills one page and leaves a short rest in the
    /// tree, so little is wasted however thin the tree grows.
    /// </param>
    /// <param name="first">Its first rows.</param>
    /// <param name="commits">What its count of commits starts from.</param>
    /// <param name="inDataFolder">Whether its folder is all ours, so that it can be written at <see cref="DraftOf"/>.</param>
    public NewRecordFile(
        string path, FileKind kind, int valueBytes, Row[]? first = null, long commits = 0, bool inDataFolder = false)
    {
        _replacement = new(path, inDataFolder ? DraftOf(path) : null);
        try
        {
            _table = new(Sql.ToWrite(_replacement.Draft));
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
        FileHeader.Seal(_replacement.Draft);
        _replacement.Commit();
        return commits;
    }

    public void Dispose()
    {
        _table?.Dispose();
        _table = null;
        _replacement.Dispose();
    }
}
