namespace FlashFarm.Scripts;

/// <summary>Bytes as a script writes them. Repeats stay folded, so a script takes memory in step with its text.</summary>
internal sealed class BytePattern
{
    private readonly List<byte> _singles = [];
    private readonly List<(int At, int Count, byte Value, byte[]? File)> _runs = [];

    public int Length { get; private set; }

    public void Add(byte value, int count)
    {
        if (count == 1)
            _singles.Add(value);
        else
            _runs.Add((Length, count, value, null));
        Length += count;
    }

    public void Add(byte[] file)
    {
        _runs.Add((Length, file.Length, 0, file));
        Length += file.Length;
    }

    public byte[] ToArray()
    {
        var bytes = new byte[Length];
        int written = 0, singlesUsed = 0;
        foreach (var (at, count, value, file) in _runs)
        {
            _singles.CopyTo(singlesUsed, bytes, written, at - written);
            singlesUsed += at - written;
            if (file is null)
                bytes.AsSpan(at, count).Fill(value);
            else
                file.CopyTo(bytes, at);
            written = at + count;
        }

        _singles.CopyTo(singlesUsed, bytes, written, Length - written);
        return bytes;
    }
}
