using System.Buffers;
using System.Buffers.Binary;
using System.IO.Hashing;
using Microsoft.Win32.SafeHandles;

namespace FlashDevice.Files;

/// <summary>What a file holds, as SQLite's application id.</summary>
internal enum FileKind
{
    /// <summary>"FFCH".</summary>
    Chip = 0x46464348,

    /// <summary>"FFRG".</summary>
    Registry = 0x46465247,
}

/// <summary>
/// The first bytes of a record file, read and written while SQLite does not have it open. A closed file is sealed: its
/// schema cookie, which SQLite only ever compares with itself, is a CRC of every other byte.
/// </summary>
internal static class FileHeader
{
    public const int Format = 2;

    private const int Size = 100;
    private const int SealAt = 40;
    private const int FormatAt = 60;
    private const int KindAt = 68;
    private const int Unsealed = 1;
    private const int PieceBytes = 64 << 10;

    /// <summary>Whether SQLite's log beside the file holds changes.</summary>
    public static bool HasLog(string path) => new FileInfo(LogOf(path)) is { Exists: true, Length: > 0 };

    public static string LogOf(string path) => $"{path}-wal";

    /// <summary>Checks that the file is of this kind and format, and says whether it bears a seal, right or wrong.</summary>
    /// <exception cref="InvalidDataException">It is not. The message follows the file's name.</exception>
    public static bool HasSeal(string path, FileKind kind)
    {
        using var file = Open(path, FileAccess.Read);
        Span<byte> header = stackalloc byte[Size];
        var length = RandomAccess.Read(file, header, 0);
        if (length == 0)
            throw new InvalidDataException("is empty");
        if (!header.StartsWith("SQLite format 3\0"u8) || (length == Size && NumberAt(header, KindAt) != (int)kind))
            throw new InvalidDataException($"is not a FlashFarm {Spelling.NameOf(kind)} file, or its first bytes are damaged");
        if (length < Size)
            throw new InvalidDataException("is cut short");
        return NumberAt(header, FormatAt) switch
        {
            Format => NumberAt(header, SealAt) != Unsealed,
            > Format and var newer => throw new InvalidDataException(
                $"is of format {newer}, and this FlashFarm reads format {Format}: upgrade FlashFarm"),
            _ => throw new InvalidDataException("is damaged: it names no known format"),
        };
    }

    /// <summary>
    /// Whether the file is whole by itself. A log beside such a file is that of a later one, over which this was put back.
    /// </summary>
    /// <exception cref="InvalidDataException">It is damaged, or not of this kind and format.</exception>
    public static bool IsSealed(string path, FileKind kind)
    {
        if (!HasSeal(path, kind))
            return false;
        using var file = Open(path, FileAccess.Read);
        Span<byte> header = stackalloc byte[Size];
        RandomAccess.Read(file, header, 0);
        if (NumberAt(header, SealAt) == SealOf(file, () => false))
            return true;

        // A loss of power can keep the first writes to a file and not its unsealing. The log then has them all.
        if (HasLog(path))
            return false;
        long pageSize = BinaryPrimitives.ReadUInt16BigEndian(header[16..]);
        var (length, expected) = (RandomAccess.GetLength(file), (pageSize == 1 ? 65536 : pageSize) * NumberAt(header, 28));
        throw new InvalidDataException(length < expected
            ? $"is cut short: it has {length} of {expected} bytes"
            : "is damaged: its bytes do not match its checksum");
    }

    /// <summary>Seals a file, unless <paramref name="giveUp"/> says so on the way.</summary>
    public static void Seal(string path, Func<bool>? giveUp = null)
    {
        using var file = Open(path, FileAccess.ReadWrite);
        if (SealOf(file, giveUp ?? (() => false)) is { } seal)
            WriteSeal(file, seal);
    }

    /// <summary>A seal outranks a log, so a log that is to outlast a loss of power needs <paramref name="sync"/>.</summary>
    public static void Unseal(string path, bool sync)
    {
        using var file = Open(path, FileAccess.ReadWrite);
        WriteSeal(file, Unsealed);
        if (sync)
            RandomAccess.FlushToDisk(file);
    }

    private static SafeFileHandle Open(string path, FileAccess access)
    {
        try
        {
            return File.OpenHandle(path, FileMode.Open, access, FileShare.ReadWrite | FileShare.Delete);
        }
        catch (IOException error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            throw new InvalidDataException("is missing", error);
        }
    }

    private static int NumberAt(ReadOnlySpan<byte> header, int offset) => BinaryPrimitives.ReadInt32BigEndian(header[offset..]);

    private static void WriteSeal(SafeFileHandle file, int seal)
    {
        Span<byte> bytes = stackalloc byte[sizeof(int)];
        BinaryPrimitives.WriteInt32BigEndian(bytes, seal);
        RandomAccess.Write(file, bytes, SealAt);
    }

    private static int? SealOf(SafeFileHandle file, Func<bool> giveUp)
    {
        var (crc, piece) = (new Crc32(), ArrayPool<byte>.Shared.Rent(PieceBytes));
        try
        {
            for (long position = 0; RandomAccess.Read(file, piece, position) is > 0 and var count; position += count)
            {
                if (giveUp())
                    return null;
                if (position == 0)
                    piece.AsSpan(SealAt, sizeof(int)).Clear();
                crc.Append(piece.AsSpan(0, count));
            }

            return (int)crc.GetCurrentHashAsUInt32() is var seal and not Unsealed ? seal : ~Unsealed;
        }
        finally
        {
            ArrayPool<byte>.Shared.Return(piece);
        }
    }
}
