using System.Buffers.Binary;
using System.Globalization;
using FlashFarm.Storage;

namespace FlashFarm.Up.OldFolders;

/// <summary>
/// Garnet's log, in numbered files, checked for the gaps that Garnet passes over in silence. Each entry starts with its
/// length, negative for a commit; one that does not fit its page leaves zeros there and starts the next.
/// </summary>
internal sealed class WriteLog
{
    private const string Prefix = "aof.log.";
    private const long FileBytes = 32 << 20;
    private const long PageBytes = 16 << 20;
    private const int SectorBytes = 512;

    private readonly SortedList<long, FileInfo> _files = [];

    public WriteLog(string dataFolder)
    {
        var folder = new DirectoryInfo(Path.Combine(dataFolder, GarnetFiles.LogFolder));
        foreach (var file in folder.Exists ? folder.GetFiles($"{Prefix}*") : [])
        {
            if (int.TryParse(file.Name.AsSpan(Prefix.Length), NumberStyles.None, CultureInfo.InvariantCulture, out var number))
                _files[number] = file;
        }
    }

    public bool Exists => _files.Count > 0;

    private long Start => Exists ? _files.Keys[0] * FileBytes : 0;

    private long End => _files.Where(file => file.Value.Length > 0).Select(file => file.Key * FileBytes + file.Value.Length)
        .LastOrDefault(Start);

    public void CheckFiles(bool afterCheckpoint)
    {
        if (afterCheckpoint ? !Exists : Start > 0)
        {
            throw new StoredDataException(
                $"Its checkpoint in {GarnetFiles.StoreFolder}, or a part of its log in {GarnetFiles.LogFolder}, is missing.");
        }

        for (var (number, end) = (Start / FileBytes, End); number * FileBytes < end; number++)
        {
            var length = _files.GetValueOrDefault(number)?.Length;
            if (length != Math.Min(FileBytes, end - number * FileBytes) || length % SectorBytes != 0)
                throw Damaged(number * FileBytes, "is missing or cut short");
        }
    }

    /// <summary>Checks the stretch that Garnet says it has replayed, and returns how much of the log comes after it.</summary>
    public long CheckReplayed(long from, long to)
    {
        if (from < Start)
            throw new StoredDataException($"The start of its log, or {GarnetFiles.LogFolder}/log-commits, is missing.");
        if (from < to && to > End)
            throw Damaged(to - 1, "is missing or cut short");

        var (page, pageAt) = (new byte[PageBytes], -1L);
        long SizeAt(long at)
        {
            if (at / PageBytes * PageBytes is var wanted && wanted != pageAt)
            {
                using var file = File.OpenHandle(_files[at / FileBytes].FullName);
                page.AsSpan(RandomAccess.Read(file, page, (pageAt = wanted) % FileBytes)).Clear();
            }

            var length = Math.Abs((long)BinaryPrimitives.ReadInt32LittleEndian(page.AsSpan((int)(at - pageAt))));
            return length == 0 ? 0 : sizeof(int) + (length + 3) / 4 * 4;
        }

        for (long at = from, size; at < to; at += size)
        {
            var room = PageBytes - at % PageBytes;
            size = SizeAt(at);
            if (size == 0 && at + room < to && SizeAt(at + room) > room)
                size = room;
            if (size == 0 || size > Math.Min(room, to - at))
                throw Damaged(at, $"is damaged at byte {at % FileBytes}");
        }

        return End - to >= SectorBytes ? End - to : 0;
    }

    private static StoredDataException Damaged(long at, string how) =>
        new($"{GarnetFiles.LogFolder}/{Prefix}{at / FileBytes} {how}.");
}
