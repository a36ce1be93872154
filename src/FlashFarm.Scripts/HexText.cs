namespace FlashFarm.Scripts;

internal static class HexText
{
    private const int BytesPerLine = 16;

    /// <summary>Offset, hex and ASCII. As in hexdump, a star stands for lines that repeat the one before.</summary>
    public static IEnumerable<string> Dump(byte[] bytes)
    {
        var lines = bytes.Chunk(BytesPerLine).ToArray();
        bool Repeats(int line) => line > 0 && line < lines.Length - 1 && lines[line].SequenceEqual(lines[line - 1]);
        for (var i = 0; i < lines.Length; i++)
        {
            if (!Repeats(i))
                yield return $"{i * BytesPerLine:X4}  {Phrases.Hex(lines[i]),-47}  |{string.Concat(lines[i].Select(Printable))}|";
            else if (!Repeats(i - 1))
                yield return "*";
        }
    }

    private static char Printable(byte value) => value is >= 0x20 and < 0x7F ? (char)value : '.';
}
