using System.Buffers;

namespace FlashFarm;

/// <summary>Reads Intel HEX and Motorola S-records: lines of hex digits, each with an address and a checksum.</summary>
internal sealed class HexRecords
{
    /// <summary>How much of a file's start <see cref="FormatOf"/> wants to see.</summary>
    public const int HeadBytes = 4096;

    private const string Intel = "Intel HEX";
    private const string Motorola = "SREC";
    private const int MaxLineLength = 4096;
    private const int MaxRecordBytes = 260;

    // A record of one byte takes up to 19 characters. Beyond this, a pipe would only be endless.
    private const int MaxCharactersPerByte = 32;

    // Joined files keep a byte-order mark in the middle, DOS tools end with Ctrl-Z, and old ones pad lines with NULs.
    private const string Blanks = " \t\uFEFF\u00A0\u001A\0";

    private static readonly SearchValues<char> HexDigits = SearchValues.Create("0123456789ABCDEFabcdef");

    private readonly SparseImage _image;
    private readonly string _format;
    private readonly string _name;
    private readonly long _capacity;
    private long _line;
    private long _base;
    private bool _isSegmented;
    private long _dataRecords;
    private bool _hasEnded;
    private bool _usesEnds;

    private HexRecords(SparseImage image, string format, string name, long capacity) =>
        (_image, _format, _name, _capacity) = (image, format, name, capacity);

    /// <summary>The format's name, if a file starts with text alone, and a line of that looks like a record.</summary>
    public static string? FormatOf(ReadOnlySpan<byte> head)
    {
        var text = TextFile.EncodingOf(head).GetString(head).AsSpan();
        if (text.ContainsAnyInRange('\u0001', '\u0008') || head.EndsWith((ReadOnlySpan<byte>)[0xFF, 0xFF]))
            return null;
        foreach (var untrimmed in text.EnumerateLines())
        {
            var line = untrimmed.Trim(Blanks);
            if (line.Contains('\0'))
                return null;
            if (line is [':', .. { Length: >= 10 } digits] && !digits[..10].ContainsAnyExcept(HexDigits))
                return Intel;
            if (line is ['S' or 's', >= '0' and <= '9', .. { Length: >= 8 } rest] && !rest[..8].ContainsAnyExcept(HexDigits))
                return Motorola;
        }

        return null;
    }

    /// <summary>Reads a whole file, and adds a line to <paramref name="notes"/> that says where its data goes.</summary>
    /// <param name="source">The text.</param>
    /// <param name="format">Its <see cref="FormatOf"/>.</param>
    /// <param name="name">What messages call it.</param>
    /// <param name="capacity">The most bytes that may lie between its lowest and its highest address.</param>
    /// <param name="notes">For the user.</param>
    public static SparseImage Read(LookaheadStream source, string format, string name, long capacity, List<string> notes)
    {
        var image = new SparseImage();
        var records = new HexRecords(image, format, name, capacity);
        using (var text = new StreamReader(source, TextFile.EncodingOf(source.Ahead(4)), false, 64 << 10, leaveOpen: true))
            records.ReadLines(text);
        if (!records._hasEnded && (format == Intel || records._usesEnds))
            throw records.Refusal("does not finish with an end record, so it seems to be cut short");
        if (image.Length == 0)
            throw records.Refusal("holds no data");
        notes.Add($"The {name} is {format}: its lowest address, 0x{image.Lowest:X8}, is taken as its first byte, "
            + $"and it has {image.Length} bytes with any gaps as FF.");
        if (!records._hasEnded)
            notes.Add($"The {name} has neither a count nor an end record, so it could be cut short.");
        return image;
    }

    private void ReadLines(StreamReader text)
    {
        var (line, length, last) = (new char[MaxLineLength], 0, -1);
        _line = 1;
        for (var left = MaxCharactersPerByte * _capacity; left > 0; left--)
        {
            var next = text.Read();
            if (next is '\r' or '\n' or -1)
            {
                Take(line.AsSpan(0, length).Trim(Blanks));
                if (next == -1)
                    return;
                (length, _line) = (0, (last, next) is ('\r', '\n') ? _line : _line + 1);
            }
            else
            {
                line[length < MaxLineLength ? length++ : throw BadLine("is too long for a record")] = (char)next;
            }

            last = next;
        }

        throw Refusal("is far longer than any that fits the chip");
    }

    private void Take(ReadOnlySpan<char> line)
    {
        if (line is [] or [';' or '#', ..] or ['/', '/', ..])
            return;
        var start = (_format, line.Length) switch
        {
            (Intel, _) when line[0] == ':' => 1,
            (Motorola, > 1) when line[0] is 'S' or 's' && char.IsAsciiDigit(line[1]) => 2,
            _ => throw BadLine("is not a record"),
        };
        Span<byte> record = stackalloc byte[MaxRecordBytes];
        if (Convert.FromHexString(line[start..], record, out _, out var count) != OperationStatus.Done)
            throw BadLine("is not whole pairs of hex digits");
        record = record[..count];
        if (count < 3 || count != record[0] + (_format == Intel ? 5 : 1))
            throw BadLine("does not have the length that it states");
        byte sum = 0;
        foreach (var value in record)
            sum += value;
        if (sum != (_format == Intel ? 0 : 0xFF))
            throw BadLine("does not match its checksum");

        if (_format == Intel)
            TakeIntel(type: record[3], offset: (int)NumberIn(record[1..3]), record[4..^1]);
        else
            TakeMotorola(type: line[1] - '0', record[1..^1]);
    }

    private void TakeIntel(byte type, int offset, ReadOnlySpan<byte> data)
    {
        _hasEnded = type == 1;
        switch (type, data.Length)
        {
            case (0, _):
                // Within a segment, the offset wraps.
                var before = _isSegmented ? Math.Min(data.Length, 0x10000 - offset) : data.Length;
                Put(_base + offset, data[..before]);
                Put(_base, data[before..]);
                break;
            case (1, 0):
                // Another file may have been joined on.
                (_base, _isSegmented) = (0, false);
                break;
            case (2 or 4, 2):
                (_base, _isSegmented) = (NumberIn(data) << (type == 2 ? 4 : 16), type == 2);
                break;
            case (3 or 5, 4):
                // Where a processor would start.
                break;
            default:
                throw BadLine($"is a record of type {type:X2} with {data.Length} bytes, which the format does not have");
        }
    }

    private void TakeMotorola(int type, ReadOnlySpan<byte> body)
    {
        var addressBytes = type switch { 0 or 1 or 5 or 9 => 2, 2 or 6 or 8 => 3, 3 or 7 => 4, _ => int.MaxValue };
        if (body.Length < addressBytes)
            throw BadLine($"is a record of type S{type} with {body.Length} bytes, which the format does not have");
        var address = NumberIn(body[..addressBytes]);
        if (type is 1 or 2 or 3)
            Put(address, body[addressBytes..]);
        else if (type is 5 or 6 && address != _dataRecords % (1L << (8 * addressBytes)))
            throw BadLine($"counts {address} data records, and {_dataRecords} come before it");
        _usesEnds |= _hasEnded = type >= 5;
        _dataRecords = type switch { 1 or 2 or 3 => _dataRecords + 1, 5 or 6 => _dataRecords, _ => 0 };
    }

    private void Put(long address, ReadOnlySpan<byte> data)
    {
        if (_image.Put(address, data) is { } clash)
            throw BadLine($"gives address 0x{clash:X8} a second, different value");
        if (_image.Length > _capacity)
        {
            throw new InvalidInputException(
                $"The {_format} {_name} has data at 0x{_image.Lowest:X8} and at 0x{_image.End - 1:X8}, further apart than the "
                    + "chip is long. Keep only the part that is for this chip, as with 'objcopy --only-section'.");
        }
    }

    private static long NumberIn(ReadOnlySpan<byte> bigEndian)
    {
        var number = 0L;
        foreach (var value in bigEndian)
            number = (number << 8) | value;
        return number;
    }

    private InvalidInputException BadLine(string problem) => Refusal($"is damaged: line {_line} {problem}");

    private InvalidInputException Refusal(string problem) =>
        new($"The {_format} {_name} {problem}. Nothing was imported; make or fetch the file again.");
}
