using System.Diagnostics;

namespace FlashFarm.Cli.Trials;

/// <summary>A private folder in which one program at a time has its socket and its file of notes.</summary>
internal sealed class Bay : IDisposable
{
    private readonly string _folder = Directory.CreateTempSubdirectory("flashfarm-").FullName;
    private readonly Stopwatch _heldUp = new();
    private NoteLog? _notesSource;
    private DateTime _notesWritten;

    public string SocketPath => Path.Combine(_folder, "bus");

    /// <summary>How long the program here has waited for us, which its time-out does not count.</summary>
    public TimeSpan HeldUp
    {
        get
        {
            lock (_heldUp)
                return _heldUp.Elapsed;
        }
    }

    public void HoldUp(Action work)
    {
        lock (_heldUp)
            _heldUp.Start();
        try
        {
            work();
        }
        finally
        {
            lock (_heldUp)
                _heldUp.Stop();
        }
    }

    /// <summary>A file of the notes' first bytes. Cuts come in order, so most only add to what the last one needed.</summary>
    public string NotesFile(NoteLog notes, int length)
    {
        var path = Path.Combine(_folder, "notes");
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

    public void Dispose() => Directory.Delete(_folder, recursive: true);
}
