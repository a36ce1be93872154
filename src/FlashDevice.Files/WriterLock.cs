using System.Buffers.Binary;
using System.IO.Hashing;

namespace FlashDevice.Files;

/// <summary>
/// The right to change one record file of a farm. Its own file holds a note of the latest epoch and of the count of commits,
/// since SQLite takes a damaged or missing log for one that ends early. A note that is missing or damaged only says nothing.
/// </summary>
internal sealed class WriterLock : IDisposable
{
    public const string Folder = "locks";

    /// <summary>The file in a data folder that its farm holds a lock on.</summary>
    public const string OfWholeFolder = "lock";

    private const int EpochAt = 0;
    private const int CommitsAt = 8;
    private const int BootAt = 16;
    private const int ChecksumAt = 24;
    private const int Size = 32;
    private const string BootIdFile = "/proc/sys/kernel/random/boot_id";
    private const long EveryBoot = 0;
    private const long UnknownBoot = ~EveryBoot;

    // Not set by an initialiser, whose one failure would last as long as the process.
    private static long _thisBoot;

    private readonly FileLock _file;

    private WriterLock(FileLock file)
    {
        _file = file;
        try
        {
            if (_thisBoot == 0)
                _thisBoot = File.Exists(BootIdFile) ? (long)XxHash3.HashToUInt64(File.ReadAllBytes(BootIdFile)) : UnknownBoot;
            Span<byte> note = stackalloc byte[Size];
            if (RandomAccess.Read(file.Handle, note, 0) < Size || NumberAt(note, ChecksumAt) != ChecksumOf(note))
                return;
            Epoch = NumberAt(note, EpochAt);

            // A host that has lost its power may have kept the count and not the log.
            var boot = NumberAt(note, BootAt);
            Commits = boot == EveryBoot || (boot == _thisBoot && boot != UnknownBoot) ? NumberAt(note, CommitsAt) : 0;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    public long Epoch { get; }

    /// <summary>How many commits the file must have, unless it is sealed; null if there is no note.</summary>
    public long? Commits { get; }

    /// <exception cref="IOException">Another holds it.</exception>
    public static WriterLock Take(string path)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        return new(FileLock.Take(path));
    }

    /// <summary>Keeps writers from a chip's file that lies in a data folder; null for any other file.</summary>
    /// <exception cref="IOException">A writer holds it.</exception>
    public static WriterLock? ShareFor(string chipFile) => FileLock.Share(PathFor(chipFile)) is { } file ? new(file) : null;

    /// <summary>Keeps farms from the data folder that a chip's file lies in; null for any other file.</summary>
    /// <exception cref="IOException">A farm runs on it.</exception>
    public static FileLock? ShareFolderOf(string chipFile) =>
        File.Exists(PathFor(chipFile)) ? FileLock.Share(Path.Combine(DataFolderOf(chipFile), OfWholeFolder)) : null;

    /// <param name="epoch">The writer's.</param>
    /// <param name="commits">How many the file and its log have.</param>
    /// <param name="synced">Whether those are on the disk.</param>
    public void Note(long epoch, long commits, bool synced)
    {
        Span<byte> note = stackalloc byte[Size];
        BinaryPrimitives.WriteInt64LittleEndian(note[EpochAt..], epoch);
        BinaryPrimitives.WriteInt64LittleEndian(note[CommitsAt..], commits);
        BinaryPrimitives.WriteInt64LittleEndian(note[BootAt..], synced ? EveryBoot : _thisBoot);
        BinaryPrimitives.WriteInt64LittleEndian(note[ChecksumAt..], ChecksumOf(note));
        RandomAccess.Write(_file.Handle, note, 0);
    }

    public void Dispose() => _file.Dispose();

    private static string DataFolderOf(string chipFile) => Path.GetFullPath(Path.Combine(chipFile, "..", ".."));

    private static string PathFor(string chipFile) =>
        Path.Combine(DataFolderOf(chipFile), Folder, Path.GetFileNameWithoutExtension(chipFile));

    private static long NumberAt(ReadOnlySpan<byte> note, int offset) => BinaryPrimitives.ReadInt64LittleEndian(note[offset..]);

    private static long ChecksumOf(ReadOnlySpan<byte> note) => (long)XxHash3.HashToUInt64(note[..ChecksumAt]);
}
