using System.Text;
using System.Text.Json;
using FlashDevice.Core;
using Google.Protobuf;
using Google.Protobuf.Reflection;
using Microsoft.AspNetCore.Http.Features;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>Reads a request's JSON as a message, and refuses what protobuf's own parser would drop or change unseen.</summary>
internal static class JsonBody
{
    // Each level of a document is three on the wire, where protobuf allows 100.
    private const int MaxDepth = 30;

    private static readonly UTF8Encoding StrictUtf8 = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    public static async Task<IMessage> ReadAsync(HttpContext http, MessageDescriptor type, int maxBytes)
    {
        http.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = maxBytes;
        try
        {
            using var reader = new StreamReader(http.Request.Body, StrictUtf8);
            var json = await reader.ReadToEndAsync(http.RequestAborted);
            return type.Parser.ParseJson(string.IsNullOrWhiteSpace(json) ? "{}" : Checked(json, type));
        }
        catch (Exception error) when (error is InvalidProtocolBufferException or InvalidJsonException or BadHttpRequestException
            or JsonException or InvalidOperationException or ArgumentException or FormatException or OverflowException)
        {
            var keys = string.Join(", ", type.Fields.InDeclarationOrder().Select(field => field.JsonName).DefaultIfEmpty("none"));
            var reason = error is DecoderFallbackException ? "It is not UTF-8." : error.Message.ReplaceLineEndings(" ");
            throw new InvalidInputException($"The body is not a valid {type.Name} (keys: {keys}). {reason}");
        }
    }

    private static string Checked(string json, MessageDescriptor type)
    {
        var bytes = StrictUtf8.GetBytes(json);
        CheckValues(bytes);
        using var document = JsonDocument.Parse(bytes, new() { MaxDepth = MaxDepth });
        using var copy = new MemoryStream(json.Length);
        using (var writer = new Utf8JsonWriter(copy))
            Copy(document.RootElement, type, key: "", areLabels: false, writer);
        return StrictUtf8.GetString(copy.GetBuffer(), 0, (int)copy.Length);
    }

    /// <summary>As <see cref="MessageValues"/> does for gRPC.</summary>
    private static void CheckValues(ReadOnlySpan<byte> json)
    {
        var reader = new Utf8JsonReader(json, new() { MaxDepth = MaxDepth });
        for (var count = 0; reader.Read();)
        {
            if (reader.TokenType is not (JsonTokenType.PropertyName or JsonTokenType.EndObject or JsonTokenType.EndArray)
                && ++count > MessageValues.Limit)
            {
                throw Refusal.Invalid(MessageValues.TooMany);
            }
        }
    }

    /// <param name="value">A part of the body.</param>
    /// <param name="type">The message that it should be, if any; null within a map or a document.</param>
    /// <param name="key">The key that it stands under.</param>
    /// <param name="areLabels">Whether that key is a label's.</param>
    /// <param name="writer">Takes the copy.</param>
    private static void Copy(JsonElement value, MessageDescriptor? type, string key, bool areLabels, Utf8JsonWriter writer)
    {
        switch (value.ValueKind)
        {
            case JsonValueKind.Object:
                CopyObject(value, type, areLabels: type is null && Spelling.Fold(key) == "labels", writer);
                break;
            case JsonValueKind.Array:
                writer.WriteStartArray();
                foreach (var item in value.EnumerateArray())
                    Copy(item, type, key, areLabels, writer);
                writer.WriteEndArray();
                break;

            // A double would forget the zeros of 50.000, or of a label's 1.10, before the document's reader saw them.
            case JsonValueKind.Number when value.GetRawText() is var digits && digits.Contains('.', StringComparison.Ordinal)
                && (areLabels || Ambiguity.OfFraction(digits) is not null):
                writer.WriteStringValue(digits);
                break;
            default:
                value.WriteTo(writer);
                break;
        }
    }

    private static void CopyObject(JsonElement map, MessageDescriptor? type, bool areLabels, Utf8JsonWriter writer)
    {
        HashSet<string> seen = [];
        writer.WriteStartObject();
        foreach (var property in map.EnumerateObject())
        {
            var key = property.Name;
            var field = type?.Fields.InDeclarationOrder().FirstOrDefault(field => field.JsonName == key || field.Name == key);
            if (key is "" || !seen.Add(field?.Name ?? key))
                throw new JsonException(key is "" ? "It has an empty key." : $"It gives {Spelling.Quote(key)} twice; keep one.");
            writer.WritePropertyName(key);
            Copy(property.Value, OwnMessageIn(field), key, areLabels, writer);
        }

        writer.WriteEndObject();
    }

    private static MessageDescriptor? OwnMessageIn(FieldDescriptor? field) =>
        field is { FieldType: FieldType.Message, IsMap: false } && field.MessageType.File.Package == field.File.Package
            ? field.MessageType
            : null;
}
