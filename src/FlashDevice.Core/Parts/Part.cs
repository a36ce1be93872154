using System.Numerics;
using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>How a host talks to a chip.</summary>
public enum BusKind
{
    /// <summary>Command, address and data cycles on an 8-bit bus.</summary>
    Parallel,

    /// <summary>Frames on a serial bus.</summary>
    Spi,
}

/// <summary>A chip model: one of <see cref="BuiltIn"/>, or one read from a part file.</summary>
public sealed record Part
{
    internal const int SectorSize = 512;

    internal Part()
    {
    }

    /// <summary>The parts that need no file.</summary>
    public static IReadOnlyList<Part> BuiltIn => BuiltInParts.All;

    /// <summary>The part number.</summary>
    public string Name { get; internal init; } = "";

    /// <summary>The bus it sits on.</summary>
    public BusKind Bus { get; internal init; }

    /// <summary>What the read ID command returns, before it repeats.</summary>
    public ReadOnlyMemory<byte> Id { get; internal init; }

    /// <summary>Data bytes in a page.</summary>
    public int PageSize { get; internal init; }

    /// <summary>Spare bytes in a page.</summary>
    public int SpareSize { get; internal init; }

    /// <summary>Data and spare bytes in a page.</summary>
    public int RawPageSize => PageSize + SpareSize;

    /// <summary>Pages in an erase block.</summary>
    public int PagesPerBlock { get; internal init; }

    /// <summary>Erase blocks in the chip.</summary>
    public int Blocks { get; internal init; }

    /// <summary>1 or 2. A block's plane is its lowest bit.</summary>
    public int Planes { get; internal init; } = 1;

    /// <summary>NOP: how often a page may be programmed between erases.</summary>
    public int Nop { get; internal init; } = 4;

    /// <summary>The most bad blocks a chip has within its rated life.</summary>
    public int MaxBadBlocks { get; internal init; }

    /// <summary>The program/erase cycles a block is rated for.</summary>
    public int RatedCycles { get; internal init; } = 100_000;

    /// <summary>The bits in a 512-byte sector that ECC must correct.</summary>
    public int EccBits { get; internal init; } = 1;

    internal int ColumnCycles { get; init; }

    internal int RowCycles { get; init; }

    internal PartFeatures Features { get; init; }

    internal PartTimings Timings { get; init; } = new();

    /// <summary>The maker's name as the parameter page spells it.</summary>
    internal string Maker { get; init; } = "";

    internal OnfiSettings Onfi { get; init; } = OnfiSettings.Usual;

    /// <summary>The commands and registers of an SPI part; null for a parallel one.</summary>
    internal SpiFamily? Spi { get; init; }

    internal ParameterPage ParameterPage { get; init; } = new();

    /// <summary>Where on-die ECC keeps its bytes, if the part file says.</summary>
    internal EccLayout? GivenEcc { get; init; }

    /// <summary>Where on-die ECC keeps its bytes; null for a part without it.</summary>
    internal EccLayout? Ecc => Has(PartFeatures.OnDieEcc) ? GivenEcc ?? EccLayout.Usual(Sectors) : null;

    /// <summary>The only opcodes that a host may send while the chip powers on; null where the datasheet bars none.</summary>
    internal IReadOnlyList<byte>? PowerOnCommands { get; init; }

    /// <summary>The rules that are only warnings on this part, unless a spec says otherwise.</summary>
    internal IReadOnlyList<ViolationKind> Warnings { get; init; } = ViolationRules.DefaultWarnings;

    /// <summary>On-die ECC is on from power-on, so a host that leaves it alone needs none of its own.</summary>
    internal bool CorrectsItself => Spi?[FieldRole.EccEnable]?.PowerOn > 0;

    internal bool IsBuiltIn => ReferenceEquals(BuiltInParts.TryFind(Name), this);

    internal int Rows => Blocks * PagesPerBlock;

    internal int Sectors => PageSize / SectorSize;

    internal int ColumnBits => BitsFor(RawPageSize);

    internal int RowBits => BitsFor(Rows);

    /// <summary>Where hosts look for a bad-block marker: small-page parts keep ECC in the first spare bytes.</summary>
    internal int MarkerColumn => PageSize + (Has(PartFeatures.AreaPointer) ? 5 : 0);

    /// <summary>The pages of a block in which hosts look for it.</summary>
    internal int[] MarkerPages => [0, 1, PagesPerBlock - 1];

    /// <summary>Finds a built-in part by name or ordering code, in any letter case.</summary>
    /// <exception cref="InvalidInputException">There is no such part; the message lists the known ones.</exception>
    public static Part Find(string name) => BuiltInParts.Find(name);

    /// <summary>The part number.</summary>
    public override string ToString() => Name;

    /// <summary>Whether the two have the same name and definition.</summary>
    internal bool IsSameAs(Part other) =>
        ReferenceEquals(this, other) || JsonNode.DeepEquals(PartDocument.Write(this), PartDocument.Write(other));

    internal bool Has(PartFeatures feature) => (Features & feature) != 0;

    internal int RowOf(int block, int page) => block * PagesPerBlock + page;

    internal int BlockOf(int row) => row >> BitOperations.TrailingZeroCount(PagesPerBlock);

    internal int PageOf(int row) => row & (PagesPerBlock - 1);

    internal int PlaneOf(int row) => BlockOf(row) & (Planes - 1);

    internal bool IsMarkerColumn(int column) => column == PageSize || column == PageSize + 1 || column == MarkerColumn;

    /// <summary>Whether a page's bytes, null for an erased one, hold a bad-block marker.</summary>
    internal bool IsMarked(byte[]? page) => page is not null && page[MarkerColumn] != 0xFF;

    internal int CheckedRow(int block, int page)
    {
        InvalidInputException.ThrowIfOutside(block, 0, Blocks - 1, "The block");
        InvalidInputException.ThrowIfOutside(page, 0, PagesPerBlock - 1, "The page");
        return RowOf(block, page);
    }

    private static int BitsFor(int count) => BitOperations.Log2((uint)count - 1) + 1;
}
