using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace FlashFarm;

/// <summary>Writes a document as YAML for people to edit, with small maps and lists on one line.</summary>
internal static partial class YamlText
{
    private const int Width = 120;
    private const int LongestOnOneLine = 105;

    public static string Of(JsonObject document)
    {
        using var text = new StringWriter { NewLine = "\n" };
        var emitter = new Emitter(text, new EmitterSettings().WithBestWidth(Width).WithNewLine("\n"));
        emitter.Emit(new StreamStart());
        emitter.Emit(new DocumentStart());
        Emit(emitter, document);
        emitter.Emit(new DocumentEnd(isImplicit: true));
        emitter.Emit(new StreamEnd());
        return text.ToString();
    }

    private static void Emit(Emitter emitter, JsonNode node)
    {
        if (node is JsonObject map)
        {
            var isSmall = map.Parent is not null && map.ToJsonString().Length <= LongestOnOneLine;
            emitter.Emit(new MappingStart(default, default, true, isSmall ? MappingStyle.Flow : MappingStyle.Block));
            foreach (var (key, value) in map)
            {
                emitter.Emit(new Scalar(key));
                Emit(emitter, value!);
            }

            emitter.Emit(new MappingEnd());
        }
        else if (node is JsonArray list)
        {
            emitter.Emit(new SequenceStart(default, default, true, SequenceStyle.Flow));
            foreach (var item in list)
                Emit(emitter, item!);
            emitter.Emit(new SequenceEnd());
        }
        else
        {
            var isQuoted = node.GetValueKind() == JsonValueKind.String && LooksLikeNoText().IsMatch(node.ToString());
            var style = isQuoted ? ScalarStyle.SingleQuoted : ScalarStyle.Any;
            emitter.Emit(new Scalar(default, default, node.ToString(), style, true, true));
        }
    }

    [GeneratedRegex("^([0-9.e]*|null|true|false)$", RegexOptions.IgnoreCase)]
    private static partial Regex LooksLikeNoText();
}
