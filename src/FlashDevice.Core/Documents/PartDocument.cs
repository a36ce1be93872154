using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>
/// A part definition as keys and values. It is written whole, so a stored chip never depends on <c>extends</c>.
/// </summary>
internal static class PartDocument
{
    private const int Large = 1 << 20;

    private static readonly string[] Keys =
    [
        "name", "extends", "maker", "bus", "id", "page-size", "spare-size", "pages-per-block", "blocks", "planes",
        "column-cycles", "row-cycles", "nop", "max-bad-blocks", "rated-cycles", "ecc-bits", "features", "timings",
    ];

    public static Part Read(JsonNode document) => Read(new Field(document, ""));

    public static Part Read(Field document)
    {
        var map = new FieldMap(document, Keys, mayBeEmpty: Keys.Except(["features"]));
        var parent = map["extends"]?.Read(field => Part.Find(field.Text));
        var basis = parent ?? new Part();
        Field? Needed(string key) => parent is null ? map.Required(key) : map[key];

        var bus = Needed("bus")?.Choice<BusKind>() ?? basis.Bus;
        var part = basis with
        {
            Name = map.Required("name").Read(ReadName),
            Maker = map["maker"]?.Read(field => field.Text is "" ? "" : Names.Check(field.Text, "maker")) ?? basis.Maker,
            OrderingSuffixes = [],
            PrintedCycles = null,
            Bus = bus,
            Id = Needed("id")?.HexBytes() ?? basis.Id,
            PageSize = Needed("page-size")?.Size(1, Large) ?? basis.PageSize,
            SpareSize = Needed("spare-size")?.Size(0, Large) ?? basis.SpareSize,
            PagesPerBlock = Needed("pages-per-block")?.Size(1, Large) ?? basis.PagesPerBlock,
            Blocks = Needed("blocks")?.Size(1, Large) ?? basis.Blocks,
            Planes = map["planes"]?.Count(1, 2) ?? basis.Planes,
            Nop = map["nop"]?.Count(1, 64) ?? basis.Nop,
            RatedCycles = map["rated-cycles"]?.Count(10, 1_000_000) ?? basis.RatedCycles,
            EccBits = map["ecc-bits"]?.Count(1, Bch.MaxStrength) ?? basis.EccBits,
            Features = map["features"] is { } features ? ReadFeatures(features) : parent?.Features ?? DefaultFeatures(bus),
            Timings = Needed("timings") is { } timings ? TimingsDocument.Read(timings, basis.Timings) : basis.Timings,
        };

        // What follows from the geometry is worked out again, so that changing `blocks` alone is enough.
        var parallel = bus == BusKind.Parallel;
        part = part with
        {
            ColumnCycles = map["column-cycles"]?.Count(0, 2) ?? (!parallel ? 0 : part.Has(PartFeatures.AreaPointer) ? 1 : 2),
            RowCycles = map["row-cycles"]?.Count(0, 3) ?? (parallel ? Math.Max(basis.RowCycles, part.RowBits > 16 ? 3 : 2) : 0),
            MaxBadBlocks = map["max-bad-blocks"]?.Size(0, Large) ?? part.Blocks * 20 / 1024,
        };
        return document.Read(_ =>
        {
            PartRules.Check(part);
            return part;
        });
    }

    public static JsonObject Write(Part part) => new()
    {
        ["name"] = part.Name,
        ["maker"] = part.Maker,
        ["bus"] = Spelling.NameOf(part.Bus),
        ["id"] = BitConverter.ToString(part.Id.ToArray()).Replace('-', ' '),
        ["page-size"] = part.PageSize,
        ["spare-size"] = part.SpareSize,
        ["pages-per-block"] = part.PagesPerBlock,
        ["blocks"] = part.Blocks,
        ["planes"] = part.Planes,
        ["column-cycles"] = part.ColumnCycles,
        ["row-cycles"] = part.RowCycles,
        ["nop"] = part.Nop,
        ["max-bad-blocks"] = part.MaxBadBlocks,
        ["rated-cycles"] = part.RatedCycles,
        ["ecc-bits"] = part.EccBits,
        ["features"] = new JsonArray([.. PartRules.NamesOf(part.Features).Select(name => (JsonNode)name)]),
        ["timings"] = TimingsDocument.Write(part),
    };

    private static string ReadName(Field field) =>
        BuiltInParts.TryFind(field.Text) is null
            ? Names.Check(field.Text, "part")
            : throw field.Error(
                $"{Spelling.Quote(field.Text)} is a built-in part; choose another name and add 'extends: {field.Text}'.");

    private static PartFeatures ReadFeatures(Field field) =>
        field.Words().Aggregate(PartFeatures.None, (all, word) => all | word.Choice<PartFeatures>());

    private static PartFeatures DefaultFeatures(BusKind bus) =>
        bus == BusKind.Spi ? PartFeatures.None : PartFeatures.ColumnChange | PartFeatures.ArrayStatus;
}
