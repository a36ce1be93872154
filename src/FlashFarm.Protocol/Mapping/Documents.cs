using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;
using Google.Protobuf.WellKnownTypes;

namespace FlashFarm.Protocol;

/// <summary>Specs, parts and profiles between Core's JSON nodes and the wire's Struct.</summary>
internal static class Documents
{
    private const double LargestExactNumber = 1L << 53;

    public static Struct ToStruct(JsonObject document)
    {
        var message = new Struct();
        foreach (var (key, value) in document)
            message.Fields[key] = ToValue(value);
        return message;
    }

    public static JsonObject ToJson(Struct? message) =>
        new(message?.Fields.Select(field => KeyValuePair.Create(field.Key, ToNode(field.Value))) ?? []);

    private static Value ToValue(JsonNode? node) => node switch
    {
        null => Value.ForNull(),
        JsonObject map => Value.ForStruct(ToStruct(map)),
        JsonArray list => Value.ForList([.. list.Select(ToValue)]),
        _ => node.GetValueKind() switch
        {
            JsonValueKind.String => Value.ForString(node.GetValue<string>()),
            JsonValueKind.Number => ToNumber(node.ToJsonString()),
            var kind => Value.ForBool(kind == JsonValueKind.True),
        },
    };

    private static Value ToNumber(string digits) =>
        double.Parse(digits, CultureInfo.InvariantCulture) is var number and < LargestExactNumber
            ? Value.ForNumber(number)
            : Value.ForString(digits);

    private static JsonNode? ToNode(Value value) =>
        value.KindCase switch
        {
            Value.KindOneofCase.StructValue => ToJson(value.StructValue),
            Value.KindOneofCase.ListValue => new JsonArray([.. value.ListValue.Values.Select(ToNode)]),
            Value.KindOneofCase.StringValue => value.StringValue,
            Value.KindOneofCase.BoolValue => value.BoolValue,
            Value.KindOneofCase.NumberValue => Math.Abs(value.NumberValue) < LargestExactNumber
                ? value.NumberValue
                : throw new InvalidInputException(
                    $"The number {value.NumberValue} may have lost digits on the way; send it as a string."),
            _ => null,
        };
}
