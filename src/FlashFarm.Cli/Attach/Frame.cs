using System.Buffers.Binary;
using System.Text;

namespace FlashFarm.Cli.Attach;

internal enum RequestType : byte
{
    Batch = 1,
    Describe = 2,
}

internal enum ReplyStatus : byte
{
    Done = 0,
    Violation = 1,
    TimedOut = 2,
    PowerCut = 3,
    Refused = 4,
    FarmFailed = 5,
}

/// <summary>The socket's framing. docs/firmware-and-linux.md gives the bytes; C and kernel code depend on them.</summary>
internal static class Frame
{
    public const int HeaderBytes = 8;

    private const int MaxPayloadBytes = 4 << 20;
    private const byte Version = 1;
    private const int ReplyFieldBytes = 12;

    private static ReadOnlySpan<byte> Magic => "FF"u8;

    /// <exception cref="InvalidInputException">The header is bad, so the start of the next frame is unknown.</exception>
    public static (RequestType Type, int Length) ReadHeader(ReadOnlySpan<byte> header)
    {
        if (!header.StartsWith(Magic))
            throw new InvalidInputException($"A frame must start with 4646 (\"FF\"), not {Convert.ToHexString(header[..2])}.");
        if (header[2] != Version)
            throw new InvalidInputException($"The frame has version {header[2]}; this flashfarm speaks version {Version}.");

        var length = BinaryPrimitives.ReadUInt32LittleEndian(header[4..]);
        return length <= MaxPayloadBytes
            ? ((RequestType)header[3], (int)length)
            : throw new InvalidInputException($"The frame holds {length} bytes and the limit is {MaxPayloadBytes}; split it.");
    }

    public static byte[] Reply(ReplyStatus status, long elapsedNs, ReadOnlySpan<byte> data, IEnumerable<string> lines)
    {
        var text = string.Concat(lines.Select(line => line.ReplaceLineEndings(" ") + "\n"));
        var frame = new byte[HeaderBytes + ReplyFieldBytes + data.Length + Encoding.UTF8.GetByteCount(text)];
        Magic.CopyTo(frame);
        frame[2] = Version;
        frame[3] = (byte)status;
        BinaryPrimitives.WriteInt32LittleEndian(frame.AsSpan(4), frame.Length - HeaderBytes);

        var payload = frame.AsSpan(HeaderBytes);
        BinaryPrimitives.WriteInt64LittleEndian(payload, elapsedNs);
        BinaryPrimitives.WriteInt32LittleEndian(payload[8..], data.Length);
        data.CopyTo(payload[ReplyFieldBytes..]);
        Encoding.UTF8.GetBytes(text, payload[(ReplyFieldBytes + data.Length)..]);
        return frame;
    }
}
