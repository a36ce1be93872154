using System.Buffers.Binary;
using System.Collections.Immutable;
using System.Text;
using static FlashDevice.Core.PartFeatures;

namespace FlashDevice.Core;

/// <summary>A number in the parameter page that a part file may give.</summary>
/// <param name="Key">Its name in a part file.</param>
/// <param name="Offset">Its first byte.</param>
/// <param name="Size">Its bytes, lowest first.</param>
/// <param name="Usual">Its value where the file gives none.</param>
/// <param name="IsCycles">It is stored as a byte and a power of ten.</param>
internal sealed record ParameterField(string Key, int Offset, int Size, Func<Part, long> Usual, bool IsCycles = false);

/// <summary>
/// ONFI's parameter page, on either bus: what a part says in it beyond its geometry, and the bytes that result.
/// </summary>
internal sealed record ParameterPage
{
    public const int Size = 256;
    public const int ModelLength = 20;
    public const int FirstVendorByte = 141;
    public const int CrcOffset = 254;

    /// <summary>Among <c>supports</c>: copy-back may go between odd and even pages.</summary>
    public const int AnyParityBit = 0x10;

    /// <summary>Among <c>plane-attributes</c>: any two blocks may share an operation.</summary>
    public const int AnyBlocksBit = 0x02;

    private const string Endurance = "endurance";
    private const string GoodBlocksKey = "good-blocks";

    /// <summary>What each bit of <c>supports</c> stands for, from bit 0.</summary>
    public static IReadOnlyList<PartFeatures> SupportBits { get; } = [None, None, AnyPageOrder, TwoPlane];

    /// <summary>The same for <c>optional-commands</c>.</summary>
    public static IReadOnlyList<PartFeatures> CommandBits { get; } =
        [CacheProgram, CacheRead, GetSetFeatures, Status78, CopyBack, PartFeatures.UniqueId];

    /// <summary>tRC in each timing mode, in ns.</summary>
    public static IReadOnlyList<int> ReadCycles { get; } = [100, 50, 35, 30, 25, 20];

    public static IReadOnlyList<ParameterField> Fields { get; } =
    [
        new("revisions", 4, 2, part => part.Has(Onfi) ? 0x02 : 0),
        new("supports", 6, 2, part => BitsOf(part, SupportBits) | (part.Has(Onfi) && !part.Has(CopyParity) ? AnyParityBit : 0L)),
        new("optional-commands", 8, 2, part => part.Has(Onfi) ? BitsOf(part, CommandBits) : 0x06),
        new("date", 65, 2, _ => 0),
        new("partial-page-size", 86, 4, _ => Part.SectorSize),
        new("partial-spare-size", 90, 2, part => part.SpareSize / part.Sectors),
        new(Endurance, 105, 2, part => part.RatedCycles, IsCycles: true),
        new(GoodBlocksKey, 107, 1, _ => 1),
        new("good-block-endurance", 108, 2, _ => 1000, IsCycles: true),
        new("partial-program-limits", 111, 1, _ => 0),
        new("ecc-bits", 112, 1, part => part.EccBits),
        new("plane-bits", 113, 1, part => part.Has(TwoPlane) ? 1 : 0),
        new("plane-attributes", 114, 1, PlaneAttributesOf),
        new("pin-pf", 128, 1, _ => 10),
        new("timing-modes", 129, 2, ModesOf),
        new("cache-timing-modes", 131, 2, part => part.Has(CacheProgram) ? ModesOf(part) : 0),
        new("tPROG-us", 133, 2, part => part.Timings.TProg.Max / 1000),
        new("tBERS-us", 135, 2, part => part.Timings.TBers.Max / 1000),
        new("tR-us", 137, 2, part => Math.Max(part.Timings.TR.Max, part.Has(Onfi) ? 0 : part.Timings.TREcc.Max) / 1000),
        new("tCCS-ns", 139, 2, part => part.Timings.TCcs),
    ];

    /// <summary>The model's name, where it is not the part's.</summary>
    public string? Model { get; init; }

    /// <summary>The <see cref="Fields"/> that the part file gives, by key.</summary>
    public ImmutableDictionary<string, long> Numbers { get; init; } = ImmutableDictionary<string, long>.Empty;

    /// <summary>Runs of bytes, by offset.</summary>
    public ImmutableSortedDictionary<int, byte[]> VendorBytes { get; init; } = ImmutableSortedDictionary<int, byte[]>.Empty;

    /// <summary>How many blocks, from block 0, always leave the factory good.</summary>
    public int GoodBlocks => (int)Numbers.GetValueOrDefault(GoodBlocksKey, 1);

    /// <summary>Writes three copies, and then FF.</summary>
    public static void Write(Part part, Span<byte> page)
    {
        var table = Build(part);
        page.Fill(0xFF);
        for (var copy = 0; copy < 3; copy++)
            table.CopyTo(page[(copy * Size)..]);
    }

    public static byte[] Build(Part part)
    {
        var (table, given) = (new byte[Size], part.ParameterPage);
        void Put(int offset, long value, int size)
        {
            for (var i = 0; i < size; i++)
                table[offset + i] = (byte)(Math.Min(value, (1L << (8 * size)) - 1) >> (8 * i));
        }

        void PutText(int offset, string text, int size) =>
            Encoding.ASCII.GetBytes(text.PadRight(size).AsSpan(0, size), table.AsSpan(offset));

        PutText(0, "ONFI", 4);
        PutText(32, part.Maker, 12);
        PutText(44, given.Model ?? part.Name, ModelLength);
        Put(64, part.Id.Span[0], 1);
        Put(80, part.PageSize, 4);
        Put(84, part.SpareSize, 2);
        Put(92, part.PagesPerBlock, 4);
        Put(96, part.Blocks, 4);
        Put(100, 1, 1); // Logical units
        Put(101, part.Bus == BusKind.Spi ? 0 : part.ColumnCycles << 4 | part.RowCycles, 1);
        Put(102, 1, 1); // Bits per cell
        Put(103, part.MaxBadBlocks, 2);
        Put(110, part.Nop, 1);
        foreach (var field in Fields)
        {
            var value = given.Numbers.GetValueOrDefault(field.Key, field.Usual(part));
            Put(field.Offset, field.IsCycles ? WithPowerOfTen(value) : value, field.Size);
        }

        foreach (var (offset, bytes) in given.VendorBytes)
            bytes.CopyTo(table, offset);
        BinaryPrimitives.WriteUInt16LittleEndian(table.AsSpan(CrcOffset), Crc(table.AsSpan(0, CrcOffset)));
        return table;
    }

    /// <summary>ONFI's CRC-16: polynomial 8005h, starting from 4F4Eh.</summary>
    public static ushort Crc(ReadOnlySpan<byte> bytes)
    {
        var crc = 0x4F4E;
        foreach (var value in bytes)
        {
            crc ^= value << 8;
            for (var bit = 0; bit < 8; bit++)
                crc = (crc << 1) ^ ((crc & 0x8000) != 0 ? 0x18005 : 0);
        }

        return (ushort)crc;
    }

    /// <summary>What a part that extends this one starts from: it has a name and a rating of its own.</summary>
    public ParameterPage ForAnotherPart() => this with { Model = null, Numbers = Numbers.Remove(Endurance) };

    public long ValueOf(string key, Part part) =>
        Numbers.TryGetValue(key, out var given) ? given : Fields.First(field => field.Key == key).Usual(part);

    private static long BitsOf(Part part, IReadOnlyList<PartFeatures> bits) =>
        bits.Select((feature, bit) => part.Has(feature) ? 1 << bit : 0).Sum();

    private static long PlaneAttributesOf(Part part) => !part.Has(TwoPlane)
        ? 0
        : BitsOf(part, [None, None, CacheProgram, CacheProgramCrossesBlocks]) | (part.Has(PairedBlocks) ? 0L : AnyBlocksBit);

    private static long ModesOf(Part part) =>
        part.Has(Onfi) ? (1 << Math.Max(1, ReadCycles.Count(cycle => cycle >= part.Timings.TRc))) - 1 : 0;

    private static long WithPowerOfTen(long cycles) =>
        cycles > 255 || (cycles > 0 && cycles % 10 == 0) ? WithPowerOfTen(cycles / 10) + 0x100 : cycles;
}
