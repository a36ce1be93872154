using System.Buffers.Binary;
using System.Globalization;
using System.Text;
using FlashFarm.Storage;

namespace FlashFarm.Up.OldFolders;

/// <summary>
/// Mends a copy of a checkpoint for two defects with which Garnet 2.2.13 fails to read what it wrote. Neither loses data.
/// A checkpoint is pages of records, one for each key, that point into a separate run of values.
/// </summary>
internal static class GarnetCheckpoint
{
    public const string DescriptionFile = "info.dat.0";

    private const string RecordsFile = "snapshot.dat.0";
    private const int FlushedLine = 7;
    private const int StartLine = 8;
    private const int EndLine = 10;
    private const int PageBytes = 1 << 20;
    private const long ValueFileBytes = 64 << 20;
    private const int PageHeaderBytes = 64;
    private const int RecordHeaderBytes = 16;
    private const long Deleted = 1L << 48;
    private const long Valid = 1L << 49;
    private const long WrittenDuringACheckpoint = 1L << 50;

    public static void Mend(string folder)
    {
        var lines = File.ReadAllLines(Path.Combine(folder, DescriptionFile));
        long Address(int line) => long.TryParse(lines.ElementAtOrDefault(line), CultureInfo.InvariantCulture, out var address)
            ? address
            : throw new StoredDataException($"Its checkpoint's {DescriptionFile} is damaged.");

        // Beyond 16 GB of chips, or 16 MB of keys, the records are spread over more files. Garnet is on its own there.
        var (start, end, path) = (Address(StartLine), Address(EndLine), Path.Combine(folder, RecordsFile));
        if (Address(FlushedLine) > PageHeaderBytes || end > 16 * PageBytes)
            return;
        if (!File.Exists(path) || File.ReadAllBytes(path) is var bytes && bytes.Length < end)
            throw new StoredDataException($"Its checkpoint's {RecordsFile} is missing or cut short.");

        // Recovery takes back what was written during this very checkpoint, and has it again from the log.
        var records = ValidRecords(bytes, (int)end);
        var current = records.Where(record => record.At < start || (record.Flags & WrittenDuringACheckpoint) == 0)
            .GroupBy(record => record.Key).ToDictionary(same => same.Key, same => same.Last().At);
        foreach (var page in records.Where(record => record.ValueAt is not null).GroupBy(record => record.At / PageBytes))
        {
            if (DropOutdated(bytes, [.. page], current) is { } last)
                MendLength(bytes, last);
        }

        File.WriteAllBytes(path, bytes);
    }

    /// <summary>
    /// A key that is written during one checkpoint gets a second record. Later checkpoints keep the first too, but with no
    /// value, so recovery reads the next record's, and crashes if that is large. Returns the last record that is left.
    /// </summary>
    private static Record? DropOutdated(byte[] bytes, List<Record> page, Dictionary<string, int> current)
    {
        Record? last = null;
        foreach (var (record, nextValueAt) in page.Zip(page.Skip(1).Select(next => next.ValueAt).Append(null)))
        {
            var hasNoValue = record.ValueAt == nextValueAt;
            if (current.GetValueOrDefault(record.Key) != record.At && (hasNoValue || nextValueAt is null))
                BinaryPrimitives.WriteInt64LittleEndian(bytes.AsSpan(record.At), record.Flags & ~Valid);
            else if (hasNoValue && (record.Flags & Deleted) == 0)
                throw new StoredDataException($"Its checkpoint has no value for the key {record.Key}.");
            else
                last = record;
        }

        return last;
    }

    /// <summary>
    /// Recovery reads up to the end of a page's last value. If that runs on into another file, Garnet adds the offset of its
    /// start to that of its end, so this takes it off beforehand. The length has no other use: a value says where it ends.
    /// </summary>
    private static void MendLength(byte[] bytes, Record record)
    {
        // Its low 24 bits are in the header, and the rest follow the key.
        var shape = bytes.AsSpan(record.At + 8);
        var high = bytes.AsSpan(record.At + RecordHeaderBytes + record.Key.Length);
        var length = ((long)BinaryPrimitives.ReadUInt32LittleEndian(high) << 24) + (shape[5] << 16 | shape[4] << 8 | shape[3]);
        var start = record.ValueAt!.Value & (ValueFileBytes - 1);
        if (start + length < ValueFileBytes)
            return;
        var end = (start + length) % ValueFileBytes;
        length += (end - start + ValueFileBytes) % ValueFileBytes - end;
        (shape[3], shape[4], shape[5]) = ((byte)length, (byte)(length >> 8), (byte)(length >> 16));
        BinaryPrimitives.WriteUInt32LittleEndian(high, (uint)(length >> 24));
    }

    private static List<Record> ValidRecords(byte[] bytes, int end)
    {
        long Word(int at) => BinaryPrimitives.ReadInt64LittleEndian(bytes.AsSpan(at));

        List<Record> records = [];
        for (int at = 0, size; at + RecordHeaderBytes <= end; at += size)
        {
            var (flags, shape) = (Word(at), Word(at + 8));
            if (at % PageBytes == 0 || flags == 0 || shape == 0)
            {
                size = at % PageBytes == 0 ? PageHeaderBytes : flags == 0 ? 8 : RecordHeaderBytes;
                continue;
            }

            // From bit 0: key in line, value in line, value an object, has expiry, has tag, spare; then three lengths.
            var (isInLine, optionals) = ((shape & 2) != 0, (int)long.PopCount(shape & 0x18));
            var (fillerWords, keyBytes) = ((int)(shape >> 6) & 0xFF, (int)(shape >> 14) & 0x3FF);
            var used = RecordHeaderBytes + keyBytes + 8 * optionals + (isInLine ? (int)(shape >> 24) & 0xFFFFFF : 4 + 8);
            size = (used + 7) / 8 * 8 + 8 * fillerWords;
            if (at + size > end || (shape & 1) == 0)
                throw new StoredDataException($"Its checkpoint's {RecordsFile} is damaged at byte {at}.");
            if ((flags & Valid) != 0)
            {
                var key = Encoding.Latin1.GetString(bytes, at + RecordHeaderBytes, keyBytes);
                records.Add(new(at, flags, key, isInLine ? null : Word(at + used - 8)));
            }
        }

        return records;
    }

    private sealed record Record(int At, long Flags, string Key, long? ValueAt);
}
