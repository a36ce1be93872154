using System.Globalization;
using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>A chip spec as keys and values: the one form for files, flags, scripts, the wire and storage.</summary>
internal static class SpecDocument
{
    // JSON numbers are doubles to many readers, protobuf's Struct among them.
    private const ulong LargestExactNumber = 1UL << 53;

    public static string[] Keys { get; } =
    [
        "part", "seed", "clock", "timing", "bad-blocks", "wear", "faults", "strict", "violations", "bus-timing", "auto-read",
        "storage", "from", "labels",
    ];

    /// <param name="document">The keys and values.</param>
    /// <param name="typed">A person wrote it, so 1,500 may be one block; see <see cref="Field.Numbers"/>.</param>
    public static ChipSpec Read(JsonNode document, bool typed = false)
    {
        var map = new FieldMap(new(document, ""), Keys, mayBeEmpty: Keys);
        var part = map["part"] is { } given ? given.IsMap ? PartDocument.Read(given) : Part.Find(given.Text) : null;
        var blocks = typed ? part?.Blocks ?? ProfileDocument.UsualBlocks : 0;
        var spec = new ChipSpec
        {
            Part = part,
            Seed = map["seed"]?.Whole(0, ulong.MaxValue),
            Clock = map["clock"]?.Choice<ChipClock>(),
            Timing = map["timing"]?.Choice<TimingMode>() ?? default,
            BadBlocks = map["bad-blocks"]?.Read(field => ReadBadBlocks(field, blocks)),
            Wear = map["wear"]?.Read(field => ReadWear(field, blocks)),
            Faults = map["faults"]?.Read(
                faults => faults.IsMap ? ProfileDocument.Read(faults, "inline", blocks) : FaultProfile.Named(faults.Text)),
            Violations = map["violations"]?.Read(ReadLevels) ?? [],
            BusTiming = map["bus-timing"]?.Choice<BusTimingMode>() ?? default,
            Strict = map["strict"]?.Flag() ?? false,
            AutoRead = map["auto-read"]?.Flag() ?? false,
            Storage = map["storage"]?.Choice<StorageMode>() ?? default,
            From = map["from"]?.Text,
            Labels = map["labels"] is { } labels ? ReadLabels(labels) : new Dictionary<string, string>(),
        };
        SpecRules.Check(spec);
        return spec;
    }

    /// <summary>A spec as stores and assignments hold it.</summary>
    public static ChipSpec Parse(string json) => Read(JsonNode.Parse(json) ?? new JsonObject());

    public static string Text(ChipSpec spec) => Write(spec).ToJsonString();

    public static JsonObject Write(ChipSpec spec)
    {
        SpecRules.Check(spec);
        return JsonMaps.WithoutNulls(
            new()
            {
                ["part"] = spec.Part is { IsBuiltIn: false } own ? PartDocument.Write(own) : spec.Part?.Name,
                ["seed"] =
                    spec.Seed >= LargestExactNumber
                        ? spec.Seed.Value.ToString(CultureInfo.InvariantCulture)
                        : (JsonNode?)spec.Seed,
                ["clock"] = spec.Clock is { } clock ? Spelling.NameOf(clock) : null,
                ["timing"] = Spelling.NameOf(spec.Timing),
                ["bad-blocks"] = spec.BadBlocks?.ToString(),
                ["wear"] = spec.Wear is { } wear ? WriteWear(wear) : null,
                ["faults"] = spec.Faults is { IsReference: false, IsBuiltIn: false } inline
                    ? ProfileDocument.Write(inline)
                    : spec.Faults?.Name,
                ["strict"] = spec.Strict ? true : null,
                ["violations"] = spec.Violations.Count == 0
                    ? null
                    : new JsonObject(spec.Violations.Select(
                        rule => KeyValuePair.Create(rule.Key, (JsonNode?)Spelling.NameOf(rule.Value)))),
                ["bus-timing"] = spec.BusTiming == default ? null : Spelling.NameOf(spec.BusTiming),
                ["auto-read"] = spec.AutoRead ? true : null,
                ["storage"] = Spelling.NameOf(spec.Storage),
                ["from"] = spec.From,
                ["labels"] =
                    spec.Labels.Count == 0
                        ? null
                        : new JsonObject(spec.Labels.Select(label => KeyValuePair.Create(label.Key, (JsonNode?)label.Value))),
            });
    }

    private static BadBlocks ReadBadBlocks(Field field, int typedBelow) =>
        string.Join(',', field.Items().Select(item => item.Text)).ToLowerInvariant() switch
        {
            "" or "none" => BadBlocks.None,
            "random" => BadBlocks.Random,
            _ => BadBlocks.At(field.Numbers(typedBelow)),
        };

    private static Wear ReadWear(Field field, int typedBelow)
    {
        static Wear Even(Field value) =>
            value.IsMap ? throw value.Error("expected cycles (50k) or a share (80%).")
            : value.Text.EndsWith('%') ? Wear.Percent(value.Number(Wear.MaxPercent / 100) * 100)
            : Wear.Cycles(value.Count(0, Wear.MaxCycles));
        if (!field.IsMap)
            return Even(field);

        var entries = field.Entries().ToLookup(entry => Spelling.Fold(entry.Key) == "default");
        if (entries[true].Count() > 1)
            throw field.Error("The key 'default' is given twice; keep one.");
        return entries[false].Aggregate(
            entries[true].Select(entry => entry.Value.Read(Even)).FirstOrDefault() ?? Wear.Cycles(0),
            (wear, entry) => wear.With(
                field.Holding(entry.Key).Numbers(typedBelow), entry.Value.Read(Even)));
    }

    private static JsonNode WriteWear(Wear wear)
    {
        if (wear.Ranges.Count == 0)
            return wear.Level;
        var map = new JsonObject { ["default"] = wear.Level };
        foreach (var (blocks, level) in wear.Ranges)
            map[blocks.ToString()] = level.Level;
        return map;
    }

    public static Dictionary<string, string> ReadLabels(Field field) =>
        Distinct(field, field.Pairs().Select(pair => (pair.Key, pair.Value.Text)));

    /// <summary>Levels by rule. A level alone is that of all rules.</summary>
    public static Dictionary<string, ViolationLevel> ReadLevels(Field field)
    {
        // YAML 1.1 tools turn a bare 'off' into false.
        static ViolationLevel Level(Field level) =>
            level.Text is "false" or "False" ? ViolationLevel.Off : level.Choice<ViolationLevel>("level");
        return field.Node is JsonValue && field.Text.IndexOfAny(['=', ':']) < 0
            ? new() { [ViolationRules.All] = Level(field) }
            : Distinct(field, field.Pairs().Select(pair => (ViolationRules.Find(pair.Key), Level(pair.Value))));
    }

    private static Dictionary<string, T> Distinct<T>(Field field, IEnumerable<(string Name, T Value)> pairs)
    {
        Dictionary<string, T> values = [];
        foreach (var (name, value) in pairs)
        {
            if (!values.TryAdd(name, value))
                throw field.Error($"{Spelling.Quote(name)} is given twice; keep one.");
        }

        return values;
    }
}
