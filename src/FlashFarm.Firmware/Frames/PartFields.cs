using System.Buffers.Binary;

namespace FlashFarm.Firmware;

/// <summary>What the two describing requests give.</summary>
internal static class PartFields
{
    public static byte[] Brief(Part part) => [(byte)(part.Bus == BusKind.Spi ? 1 : 0), (byte)part.EccBits];

    /// <summary>In the order of <c>ff_info</c>. Clients pass over fields that they do not know, so add at the end.</summary>
    public static byte[] Geometry(Part part)
    {
        var spi = part.Bus == BusKind.Spi;
        int[] fields =
        [
            spi ? 1 : 0, part.PageSize, part.SpareSize, part.PagesPerBlock, part.Blocks, part.Planes,
            spi ? 2 : part.ColumnCycles, spi ? 3 : part.RowCycles, part.EccBits, part.CorrectsItself ? 1 : 0,
            part.Has(PartFeatures.AreaPointer) ? 1 : 0, part.MarkerColumn,
            spi && part.Planes > 1 ? 1 << part.ColumnBits : 0, part.Spi?.BufferBit?.Mask ?? 0,
        ];
        var bytes = new byte[fields.Length * sizeof(int)];
        foreach (var (index, value) in fields.Index())
            BinaryPrimitives.WriteInt32LittleEndian(bytes.AsSpan(index * sizeof(int)), value);
        return bytes;
    }
}
