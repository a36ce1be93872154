using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>
/// A part definition as keys and values. It is written whole, so a stored chip never depends on <c>extends</c>.
/// </summary>
internal static class PartDocument
{
    private const int Large = 1 << 20;

    public static string[] Keys { get; } =
    [
        "name", "extends", "maker", "bus", "id", "page-size", "spare-size", "pages-per-block", "blocks", "planes",
        "column-cycles", "row-cycles", "nop", "max-bad-blocks", "rated-cycles", "ecc-bits", "features", "timings",
        "power-on-commands", "warnings", "ecc", "parameter-page", "spi", "onfi",
    ];

    public static Part Read(JsonNode document) => Read(new Field(document, ""));

    /// <summary>A user's part. An unchanged copy of a built-in part is that part.</summary>
    public static Part Read(Field document)
    {
        var part = ReadDefinition(document);
        if (BuiltInParts.TryFind(part.Name) is not { } builtIn)
            return part;

        // Part files written before a later part was built in may have its name, and keep their own meaning.
        return builtIn.IsSameAs(part) ? builtIn
            : !BuiltInParts.FirstSix.Contains(builtIn) ? part
            : throw document.Error(
                $"name: {Spelling.Quote(part.Name)} is a built-in part; choose another name and add 'extends: {part.Name}'.");
    }

    public static Part ReadDefinition(Field document)
    {
        var map = new FieldMap(UnmodelledChips.Without(document), Keys, mayBeEmpty: Keys.Except(["features"]));
        var parent = map["extends"]?.Read(field => Part.Find(field.Text));
        var basis = parent ?? new Part();
        Field? Needed(string key) => parent is null ? map.Required(key) : map[key];

        var bus = Needed("bus")?.Choice<BusKind>() ?? basis.Bus;
        var part = basis with
        {
            Name = map.Required("name").Read(field => Names.Check(field.Text, "part")),
            Maker = map["maker"]?.Read(field => field.Text is "" ? "" : Names.Check(field.Text, "maker")) ?? basis.Maker,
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
            PowerOnCommands = map["power-on-commands"]?.HexBytes() ?? basis.PowerOnCommands,
            Warnings = map["warnings"]?.Words().Select(word => word.Choice<ViolationKind>("rule")).Distinct().Order().ToList()
                ?? basis.Warnings,
        };

        // What follows from the geometry is worked out again, so that changing `blocks` alone is enough.
        var parallel = bus == BusKind.Parallel;
        part = part with
        {
            ColumnCycles = map["column-cycles"]?.Count(0, 2) ?? (!parallel ? 0 : part.Has(PartFeatures.AreaPointer) ? 1 : 2),
            RowCycles = map["row-cycles"]?.Count(0, 3) ?? (parallel ? Math.Max(basis.RowCycles, part.RowBits > 16 ? 3 : 2) : 0),
            GivenEcc = map["ecc"] is { } ecc ? EccDocument.Read(ecc) : part.Has(PartFeatures.OnDieEcc) ? basis.GivenEcc : null,
            ParameterPage = ParameterDocument.Read(map["parameter-page"], basis.ParameterPage.ForAnotherPart()),
            Onfi = OnfiDocument.Read(map["onfi"], part, basis.Onfi),
            Spi = ReadFamily(map["spi"], part, parent),
            MaxBadBlocks = map["max-bad-blocks"]?.Size(0, Large) ?? part.Blocks * 20 / 1024,
        };
        return document.Read(_ =>
        {
            PartRules.Check(part);
            return part;
        });
    }

    /// <param name="part">The part.</param>
    /// <param name="forEditing">Spells out even the usual SPI family, which version 0.1 has no key for.</param>
    public static JsonObject Write(Part part, bool forEditing = false) => JsonMaps.WithoutNulls(new()
    {
        ["name"] = part.Name,
        ["maker"] = part.Maker,
        ["bus"] = Spelling.NameOf(part.Bus),
        ["id"] = Phrases.Hex(part.Id.ToArray()),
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
        ["power-on-commands"] = part.PowerOnCommands is { } heard ? Phrases.Hex(heard) : null,
        ["warnings"] = part.Warnings.SequenceEqual(ViolationRules.DefaultWarnings)
            ? null
            : new JsonArray([.. part.Warnings.Select(kind => (JsonNode)ViolationRules.NameOf(kind))]),
        ["ecc"] = part.GivenEcc is { } ecc ? EccDocument.Write(ecc) : null,
        ["parameter-page"] = ParameterDocument.Write(part.ParameterPage),
        ["onfi"] = OnfiDocument.Write(part),
        ["spi"] = WriteFamily(part, forEditing),
    });

    private static SpiFamily? ReadFamily(Field? given, Part part, Part? parent) => (part.Bus, given) switch
    {
        (BusKind.Parallel, null) => null,
        (BusKind.Parallel, { } field) => throw field.Error("a parallel part has no SPI family; leave the key out."),
        (_, { } field) => SpiDocument.Read(field, parent?.Spi?.For(part.Features) ?? SpiFamily.Empty),
        _ => (parent?.Spi ?? SpiFamily.Usual).For(part.Features),
    };

    private static JsonObject? WriteFamily(Part part, bool evenIfUsual) =>
        part.Spi is { } family && SpiDocument.Write(family) is var own
            && (evenIfUsual || !JsonNode.DeepEquals(own, SpiDocument.Write(SpiFamily.Usual.For(part.Features))))
            ? own
            : null;

    private static PartFeatures ReadFeatures(Field field) =>
        field.Words().Aggregate(PartFeatures.None, (all, word) => all | word.Choice<PartFeatures>());

    private static PartFeatures DefaultFeatures(BusKind bus) =>
        bus == BusKind.Spi ? PartFeatures.None : PartFeatures.ColumnChange | PartFeatures.ArrayStatus;
}
