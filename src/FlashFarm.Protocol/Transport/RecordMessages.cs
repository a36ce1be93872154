using FlashDevice.Core;
using FlashFarm.V1;
using Google.Protobuf;

namespace FlashFarm.Protocol;

/// <summary>A chip's records in uploads and downloads.</summary>
internal static class RecordMessages
{
    public static ChipRecord ToMessage(StateRecord record) => new()
    {
        Kind = (uint)record.Key.Kind,
        Index = (uint)record.Key.Index,
        Value = UnsafeByteOperations.UnsafeWrap(record.Value),
    };

    public static StateRecord ToRecord(ChipRecord message) =>
        Enum.IsDefined((RecordKind)message.Kind) && message.Index <= int.MaxValue
            ? new(new((RecordKind)message.Kind, (int)message.Index), message.Value.ToByteArray())
            : throw new InvalidInputException(
                $"This FlashFarm knows no record {message.Index} of kind {message.Kind}. Run one version on both sides.");
}
