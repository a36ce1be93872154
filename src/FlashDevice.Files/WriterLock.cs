using System.Buffers.Binary;
using System.IO.Hashing;
using Microsoft.Win32.SafeHandles;

namespace FlashDevice.Files;

/// <summary>
/// The right to change one record file. Its own file holds the latest epoch, and a count of the commits in SQLite's log,
/// since SQLite takes a damaged log for one that ends early. One that is missing or damaged only says nothing.
/// </summary>
internal sealed class WriterLock : IDisposable
{
    private const int EpochAt = 0;
    private const int CommitsAt = 8;
    private const int BootAt = 16;
    private const int ChecksumAt = 24;
    private const int Size = 32;
    private const string BootIdFile = "/proc/sys/kernel/random/boot_id";
    private const long EveryBoot = 0;

    private static readonly long? ThisBoot =
        File.Exists(BootIdFile) ? (long)XxHash3.HashToUInt64(File.ReadAllBytes(BootIdFile)) : null;

    private readonly SafeFileHandle _file;

    /// <exception cref="IOException">Another holds it.</exception>
    public WriterLock(string path)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(path)!);
        _file = File.OpenHandle(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
        Span<byte> note = stackalloc byte[Size];
        if (RandomAccess.Read(_file, note, 0) < Size || NumberAt(note, ChecksumAt) != ChecksumOf(note))
            return;
        Epoch = NumberAt(note, EpochAt);

        // A host that has lost its power may have kept the count and not the log.
        Commits = NumberAt(note, BootAt) is var boot && (boot == EveryBoot || boot == ThisBoot) ? NumberAt(note, CommitsAt) : 0;
    }

    public long Epoch { get; }

    /// <summary>How many commits the file must have.</summary>
    public long Commits { get; }

    public void Note(long epoch, long commits = 0, bool synced = false)
    {
        Span<byte> note = stackalloc byte[Size];
        BinaryPrimitives.WriteInt64LittleEndian(note[EpochAt..], epoch);
        BinaryPrimitives.WriteInt64LittleEndian(note[CommitsAt..], commits);
        BinaryPrimitives.WriteInt64LittleEndian(note[BootAt..], synced ? EveryBoot : ThisBoot ?? ~EveryBoot);
        BinaryPrimitives.WriteInt64LittleEndian(note[ChecksumAt..], ChecksumOf(note));
        RandomAccess.Write(_file, note, 0);
    }

    public void Dispose() => _file.Dispose();

    private static long NumberAt(ReadOnlySpan<byte> note, int offset) => BinaryPrimitives.ReadInt64LittleEndian(note[offset..]);

    private static long ChecksumOf(ReadOnlySpan<byte> note) => (long)XxHash3.HashToUInt64(note[..ChecksumAt]);
}
