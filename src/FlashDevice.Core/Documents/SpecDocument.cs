using System.Globalization;
using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>A chip spec as keys and values: the one form for files, flags, scripts, the wire and storage.</summary>
internal static class SpecDocument
{
    // JSON numbers are doubles to many readers, protobuf's Struct among them.
    private const ulong LargestExactNumber = 1UL << 53;

    public static string[] Keys { get; } =
        ["part", "seed", "clock", "timing", "bad-blocks", "wear", "faults", "strict", "auto-read", "storage", "from", "labels"];

    public static ChipSpec Read(JsonNode document)
    {
        var map = new Field(document, "").Map(Keys);
        var spec = new ChipSpec
        {
            Part = map["part"] is { } part ? part.IsMap ? PartDocument.Read(part) : Part.Find(part.Text) : null,
            Seed = map["seed"]?.Whole(0, ulong.MaxValue),
            Clock = map["clock"]?.Choice<ChipClock>(),
            Timing = map["timing"]?.Choice<TimingMode>() ?? default,
            BadBlocks = map["bad-blocks"]?.Read(ReadBadBlocks),
            Wear = map["wear"]?.Read(ReadWear),
            Faults = map["faults"]?.Read(faults => faults.IsMap ? ProfileDocument.Read(faults) : FaultProfile.Named(faults.Text)),
            Strict = map["strict"]?.Flag() ?? false,
            AutoRead = map["auto-read"]?.Flag() ?? false,
            Storage = map["storage"]?.Choice<StorageMode>() ?? default,
            From = map["from"]?.Text,
            Labels = map["labels"] is { } labels ? ReadLabels(labels) : new Dictionary<string, string>(),
        };
        SpecRules.Check(spec);
        return spec;
    }

    public static JsonObject Write(ChipSpec spec)
    {
        SpecRules.Check(spec);
        return WithoutNulls(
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
                ["auto-read"] = spec.AutoRead ? true : null,
                ["storage"] = Spelling.NameOf(spec.Storage),
                ["from"] = spec.From,
                ["labels"] =
                    spec.Labels.Count == 0
                        ? null
                        : new JsonObject(spec.Labels.Select(label => KeyValuePair.Create(label.Key, (JsonNode?)label.Value))),
            });
    }

    public static JsonObject WithoutNulls(JsonObject map)
    {
        foreach (var key in map.Where(entry => entry.Value is null).Select(entry => entry.Key).ToList())
            map.Remove(key);
        return map;
    }

    private static BadBlocks ReadBadBlocks(Field field) =>
        string.Concat(field.Items().Select(item => item.Text)).ToLowerInvariant() switch
        {
            "" or "none" => BadBlocks.None,
            "random" => BadBlocks.Random,
            _ => BadBlocks.At(field.Numbers()),
        };

    private static Wear ReadWear(Field field)
    {
        if (!field.IsMap)
            return field.Text.EndsWith('%') ? Wear.Percent(field.Number() * 100) : Wear.Cycles(field.Count(0, Wear.MaxCycles));

        Wear Even(Field value) =>
            value.IsMap ? throw value.Error("expected cycles (50k) or a share (80%).") : value.Read(ReadWear);
        var entries = field.Entries().ToLookup(entry => Spelling.Fold(entry.Key) == "default");
        var rest = entries[true].Select(entry => Even(entry.Value)).LastOrDefault() ?? Wear.Cycles(0);
        return entries[false].Aggregate(rest, (wear, entry) => wear.With(NumberSet.Parse(entry.Key), Even(entry.Value)));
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

    public static Dictionary<string, string> ReadLabels(Field field)
    {
        var pairs = field.IsMap
            ? field.Entries().Select(entry => (entry.Key, entry.Value.Text))
            : field.Items().SelectMany(item => item.Text.Split(',', StringSplitOptions.RemoveEmptyEntries)).Select(pair =>
                pair.Split(['=', ':'], 2, StringSplitOptions.TrimEntries) is [var name, var value]
                    ? (name, value)
                    : throw field.Error($"{Spelling.Quote(pair)} has no value; write name=value."));
        var labels = new Dictionary<string, string>();
        foreach (var (name, value) in pairs)
        {
            if (!labels.TryAdd(name, value))
                throw field.Error($"{Spelling.Quote(name)} is given twice; keep one.");
        }

        return labels;
    }
}
