using System.Text;

namespace FlashFarm;

/// <summary>
/// Reads text the way people save it: any Unicode encoding, with or without a byte-order mark, and any line ends.
/// </summary>
internal static class TextFile
{
    /// <summary>Stands for a byte of some legacy code page, which cannot be told from the others.</summary>
    public const char Unreadable = '\uFFFD';

    public static string Read(string path, int maxBytes)
    {
        try
        {
            using var file = File.OpenRead(path);
            return Read(file, path, maxBytes);
        }
        catch (Exception problem) when (problem is IOException or UnauthorizedAccessException or ArgumentException)
        {
            var cause =
                Directory.Exists(path) ? "it is a folder"
                : File.Exists(path) ? problem.Message.TrimEnd('.')
                : "there is no such file";
            throw new InvalidInputException($"Cannot read '{path}': {cause}. Check the path.", problem);
        }
    }

    /// <summary>Reads to the end, and stops at once past the limit. Lines end in \n alone.</summary>
    public static string Read(Stream stream, string name, int maxBytes)
    {
        using var bytes = new MemoryStream();
        var chunk = new byte[16 << 10];
        while (stream.Read(chunk) is > 0 and var count)
        {
            bytes.Write(chunk, 0, count);
            if (bytes.Length > maxBytes)
            {
                throw new InvalidInputException(
                    $"{name} is larger than the limit of {maxBytes / 1024} KiB; is it the right file?");
            }
        }

        // Joined files keep a mark in the middle, old DOS tools end with Ctrl-Z, and web pages give no-break spaces.
        var text = Decode(bytes.ToArray()).Replace("\uFEFF", "", StringComparison.Ordinal).TrimEnd('\x1A').Replace('\u00A0', ' ');
        return text.Contains('\0', StringComparison.Ordinal)
            ? throw new InvalidInputException($"{name} is not text; is it the right file?")
            : text.Replace("\r\r\n", "\n", StringComparison.Ordinal).ReplaceLineEndings("\n");
    }

    /// <summary>The encoding of a text that starts with these bytes, and with a byte-order mark or an ASCII character.</summary>
    public static Encoding EncodingOf(ReadOnlySpan<byte> start) => start switch
    {
        [0xFF, 0xFE, 0, 0, ..] or [not 0, 0, 0, 0, ..] => Encoding.UTF32,
        [0, 0, 0xFE, 0xFF, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: false),
        [0xFF, 0xFE, ..] or [not 0, 0, ..] => Encoding.Unicode,
        [0xFE, 0xFF, ..] or [0, not 0, ..] => Encoding.BigEndianUnicode,
        _ => Encoding.UTF8,
    };

    private static string Decode(byte[] bytes) => EncodingOf(bytes) switch
    {
        var encoding when encoding is not UTF8Encoding || System.Text.Unicode.Utf8.IsValid(bytes) => encoding.GetString(bytes),

        // The micro sign, the degree sign and the no-break space are the same in the common code pages.
        _ => string.Concat(bytes.Select(value => value is < 0x80 or 0xB5 or 0xB0 or 0xA0 ? (char)value : Unreadable)),
    };
}
