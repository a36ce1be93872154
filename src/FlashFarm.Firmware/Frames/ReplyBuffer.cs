using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using System.Text;

namespace FlashFarm.Firmware;

/// <summary>Holds one reply frame at a time, in memory that C can be given.</summary>
internal sealed class ReplyBuffer
{
    private const int DataAt = Frame.HeaderBytes + sizeof(long) + sizeof(int);

    private byte[] _bytes = [];

    public ReadOnlySpan<byte> Write(ReplyStatus status, long elapsedNs, ReadOnlySpan<byte> data, IEnumerable<string> lines)
    {
        var text = Encoding.UTF8.GetBytes(string.Concat(lines.Select(line => line.ReplaceLineEndings(" ") + "\n")));
        var frame = Write(status, elapsedNs, data, text.Length);
        text.CopyTo(frame[^text.Length..]);
        return frame;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> Write(ReplyStatus status, long elapsedNs, ReadOnlySpan<byte> data, int textBytes = 0)
    {
        var length = DataAt + data.Length + textBytes;
        if (_bytes.Length < length)
            _bytes = GC.AllocateUninitializedArray<byte>(2 * length, pinned: true);
        var frame = _bytes.AsSpan(0, length);
        Frame.WriteHeader(frame, status);
        BinaryPrimitives.WriteInt64LittleEndian(frame[Frame.HeaderBytes..], elapsedNs);
        BinaryPrimitives.WriteInt32LittleEndian(frame[(DataAt - sizeof(int))..], data.Length);
        data.CopyTo(frame[DataAt..]);
        return frame;
    }
}
