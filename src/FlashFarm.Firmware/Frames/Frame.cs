using System.Buffers.Binary;

namespace FlashFarm.Firmware;

internal enum RequestType : byte
{
    Batch = 1,
    Describe = 2,
    Geometry = 3,
    Lab = 4,
    Note = 5,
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

/// <summary>The socket's framing. docs/socket.md gives the bytes; C and kernel code depend on them.</summary>
internal static class Frame
{
    public const int HeaderBytes = 8;

    private const int MaxPayloadBytes = 4 << 20;
    private const byte Version = 1;
    private const int MagicAndVersion = 'F' | 'F' << 8 | Version << 16;

    /// <exception cref="InvalidInputException">The header is bad, so the start of the next frame is unknown.</exception>
    public static (RequestType Type, int Length) ReadHeader(ReadOnlySpan<byte> header)
    {
        var fields = BinaryPrimitives.ReadUInt64LittleEndian(header);
        return (fields & 0xFFFFFF) == MagicAndVersion && fields >> 32 <= MaxPayloadBytes
            ? ((RequestType)(fields >> 24), (int)(fields >> 32))
            : throw Refusal(header);
    }

    /// <summary>Starts a reply that is as long as <paramref name="frame"/>.</summary>
    public static void WriteHeader(Span<byte> frame, ReplyStatus status) => BinaryPrimitives.WriteInt64LittleEndian(
        frame, MagicAndVersion | (long)status << 24 | (long)(frame.Length - HeaderBytes) << 32);

    private static InvalidInputException Refusal(ReadOnlySpan<byte> header) => new(
        !header.StartsWith("FF"u8) ? $"A frame must start with 4646 (\"FF\"), not {Convert.ToHexString(header[..2])}."
        : header[2] != Version ? $"The frame has version {header[2]}; this flashfarm speaks version {Version}."
        : $"The frame holds {BinaryPrimitives.ReadUInt32LittleEndian(header[4..])} bytes "
            + $"and the limit is {MaxPayloadBytes}; split it.");
}
