using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm.Cli.Tests.Schemas;

/// <summary>The pieces that the published schemas are made of.</summary>
internal static class Shapes
{
    private const string Time = @"[0-9]+(\.[0-9]+)? ?(ns|us|µs|ms|s)";
    private const string Number = "(0x[0-9A-Fa-f]+|[0-9]+)";

    public static JsonObject Flag => new() { ["type"] = "boolean" };

    public static JsonObject Text => new() { ["type"] = "string" };

    public static JsonObject Name => Matching("[A-Za-z0-9][A-Za-z0-9._-]{0,62}");

    public static JsonObject File => Matching(@".*\.(yaml|yml|json)");

    public static JsonObject Percent => Matching(@"[0-9]+(\.[0-9]+)? ?%");

    public static JsonObject Duration => Matching(Time);

    public static JsonObject BusyTime => Either(Matching($"{Time}( ?/ ?{Time})?"), ListOf(Duration));

    /// <summary>YAML takes a lone byte such as 70 for a number, and the readers for hex.</summary>
    public static JsonObject HexBytes =>
        Either(Matching("((0x)?[0-9A-Fa-f]{1,2}h?([ ,]+|$))*"), ListOf(Matching("(0x)?[0-9A-Fa-f]{1,2}h?")), Whole(0, 99));

    public static string HexKey => "^(0x)?[0-9A-Fa-f]{1,2}h?$";

    public static string RangesPattern => $"{Number}(-{Number})?(, ?{Number}(-{Number})?)*";

    public static JsonObject Ranges => OneOrList(Either(Whole(0, int.MaxValue), Matching(RangesPattern)), least: 1);

    public static JsonObject Whole(long lowest, ulong highest) =>
        new() { ["type"] = "integer", ["minimum"] = lowest, ["maximum"] = highest };

    public static JsonObject Count(long lowest, ulong highest) => Either(Whole(lowest, highest), Matching(@"[0-9]+(\.[0-9]+)?k"));

    public static JsonObject Real(double lowest, double highest) =>
        Either(new JsonObject { ["type"] = "number", ["minimum"] = lowest, ["maximum"] = highest }, Percent);

    public static JsonObject Matching(string pattern) => new() { ["type"] = "string", ["pattern"] = $"^{pattern}$" };

    public static JsonObject Words(params IEnumerable<string> words) =>
        new() { ["enum"] = new JsonArray([.. words.Select(word => (JsonNode)word)]) };

    public static JsonObject Choice<T>() where T : struct, Enum => Words(Enum.GetValues<T>().Select(Spelling.NameOf));

    public static JsonObject Either(params JsonObject[] shapes) => new() { ["anyOf"] = new JsonArray(shapes) };

    public static JsonObject ListOf(JsonObject item, int least = 0) =>
        JsonMaps.WithoutNulls(new() { ["type"] = "array", ["items"] = item, ["minItems"] = least > 0 ? least : null });

    public static JsonObject OneOrList(JsonObject item, int least = 0) =>
        Either(item, ListOf((JsonObject)item.DeepClone(), least));

    /// <summary>A map whose keys are the user's.</summary>
    public static JsonObject Keyed(JsonObject keys, JsonObject value) =>
        new() { ["type"] = "object", ["propertyNames"] = keys, ["additionalProperties"] = value };

    /// <summary>A map with exactly the keys that its reader has.</summary>
    public static JsonObject Map(IEnumerable<string> keys, params IEnumerable<(string Key, JsonObject Shape, string Help)> rows)
    {
        var properties = new JsonObject();
        foreach (var (key, shape, help) in rows)
        {
            if (help.Length > 0)
                shape.Insert(0, "description", help);
            properties.Add(key, shape);
        }

        Assert.Equal(keys.Order(), properties.Select(property => property.Key).Order());
        return new() { ["type"] = "object", ["additionalProperties"] = false, ["properties"] = properties };
    }

    public static JsonObject Requiring(this JsonObject map, params string[] keys)
    {
        map["required"] = new JsonArray([.. keys.Select(key => (JsonNode)key)]);
        return map;
    }
}
