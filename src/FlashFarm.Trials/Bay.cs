namespace FlashFarm.Trials;

/// <summary>A private folder in which one program at a time has its socket and its file of notes.</summary>
internal sealed class Bay : IDisposable
{
    private readonly PrivateFolder _folder = new(SocketFile.MaxPathBytes);
    private NoteLog? _notesSource;
    private DateTime _notesWritten;

    public string SocketPath => _folder.PathOf("bus");

    /// <summary>A file of the notes' first bytes. Cuts come in order, so most only add to what the last one needed.</summary>
    public string NotesFile(NoteLog notes, int length)
    {
        var path = _folder.PathOf("notes");
        using var file = File.OpenHandle(path, FileMode.OpenOrCreate, FileAccess.Write);
        var had = RandomAccess.GetLength(file);
        var isUntouched = notes == _notesSource && File.GetLastWriteTimeUtc(file) == _notesWritten;
        var kept = isUntouched ? (int)Math.Min(had, length) : 0;
        if (kept == length && had == length)
            return path;
        if (kept < had)
            RandomAccess.SetLength(file, kept);
        RandomAccess.Write(file, notes.Bytes[kept..length], kept);

        // File times are coarse, so only one in the past shows that a check has written to the file.
        File.SetLastWriteTimeUtc(file, _notesWritten = DateTime.UnixEpoch.AddYears(30));
        _notesSource = notes;
        return path;
    }

    public void Dispose() => _folder.Dispose();
}
