using System.Buffers;
using Google.Protobuf;
using Google.Protobuf.Reflection;

namespace FlashFarm.Hosting;

/// <summary>
/// Counts the values of a message before it is parsed. Two bytes on the wire can become an object of a hundred, so a limit
/// on bytes alone does not bound the memory that a request takes.
/// </summary>
internal static class MessageValues
{
    /// <summary>Above what the largest batch, spec or piece of an upload has.</summary>
    public const int Limit = 100_000;

    // Protobuf's parser refuses what is nested deeper.
    private const int MaxDepth = 100;

    public static string TooMany => $"The request holds more than the limit of {Limit} values; split it, or make it smaller.";

    /// <summary>What is malformed is left for the parser to refuse, which stops no later than this count does.</summary>
    public static bool AreTooMany(ReadOnlySequence<byte> message, MessageDescriptor type) =>
        message.Length > Limit && Count(message, type, depth: 0) > Limit;

    private static long Count(ReadOnlySequence<byte> message, MessageDescriptor type, int depth)
    {
        var reader = new SequenceReader<byte>(message);
        var (count, openGroups) = (0L, 0);
        while (!reader.End && count++ <= Limit && depth <= MaxDepth)
        {
            var tag = (uint)ReadVarint(ref reader);
            var kind = WireFormat.GetTagWireType(tag);
            if (kind == WireFormat.WireType.Varint)
                ReadVarint(ref reader);
            openGroups += kind switch { WireFormat.WireType.StartGroup => 1, WireFormat.WireType.EndGroup => -1, _ => 0 };
            long length = kind switch
            {
                WireFormat.WireType.Fixed32 => sizeof(uint),
                WireFormat.WireType.Fixed64 => sizeof(ulong),
                WireFormat.WireType.LengthDelimited => (uint)ReadVarint(ref reader),
                _ => 0,
            };
            length = Math.Min(length, reader.Remaining);
            if (kind == WireFormat.WireType.LengthDelimited && openGroups == 0
                && type.FindFieldByNumber(WireFormat.GetTagFieldNumber(tag)) is { FieldType: FieldType.Message } field)
            {
                count += Count(reader.UnreadSequence.Slice(0, length), field.MessageType, depth + 1);
            }

            reader.Advance(length);
        }

        return count;
    }

    private static ulong ReadVarint(ref SequenceReader<byte> reader)
    {
        ulong value = 0;
        for (var shift = 0; shift < 64 && reader.TryRead(out var next); shift += 7)
        {
            value |= (ulong)(next & 0x7F) << shift;
            if (next < 0x80)
                break;
        }

        return value;
    }
}
