using System.Text;

namespace FlashDevice.Files;

/// <summary>How a chip's spec and records are numbered in its file.</summary>
internal static class ChipRows
{
    public const long IdKey = -4;
    public const long SpecKey = -3;
    public const long FillKey = -2;

    public static Row Text(long key, string text) => new(key, text is "" ? null : Encoding.UTF8.GetBytes(text));

    public static string TextOf(this RecordTable table, long key) => Encoding.UTF8.GetString(table.Find(key) ?? []);

    /// <summary>The snapshot that a chip once came from means nothing where its file may go.</summary>
    public static Row Of(ChipSpec spec) => Text(SpecKey, SpecDocument.Text(spec with { From = null }));

    public static Row Of(StateRecord record) => new(((long)record.Key.Kind << 32) | (uint)record.Key.Index, record.Value);

    public static IEnumerable<StateRecord> Records(this RecordTable table) =>
        table.Read().Where(row => row.Key is not (IdKey or SpecKey or FillKey)).Select(row =>
            (row.Key >> 32, (int)row.Key) is ( >= 0 and <= byte.MaxValue and var kind, >= 0 and var index)
            && Enum.IsDefined((RecordKind)kind)
                ? new StateRecord(new((RecordKind)kind, index), row.Value)
                : throw new InvalidDataException("holds a record that this FlashFarm does not know: upgrade FlashFarm"));
}
