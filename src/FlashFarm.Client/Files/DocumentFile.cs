using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace FlashFarm;

/// <summary>
/// Reads a YAML or JSON file into JSON nodes. YAML scalars stay text, so that each key decides what its value means.
/// </summary>
internal sealed class DocumentFile
{
    public const int MaxBytes = 256 << 10;
    private const int LongestCause = 240;
    private const int MaxDepth = 16;
    private const int MaxNodes = 20_000;
    private const int MaxCharacters = 4 * MaxBytes;

    private const string HalfCharacter = "a \\u escape gives half of a character; complete it, or remove it.";

    private static readonly JsonDocumentOptions JsonOptions = new()
    {
        AllowTrailingCommas = true,
        CommentHandling = JsonCommentHandling.Skip,
        AllowDuplicateProperties = false,
        MaxDepth = MaxDepth,
    };

    private readonly Dictionary<AnchorName, (JsonNode? Node, int Size, int Characters)> _anchors = [];
    private readonly Parser _parser;
    private int _nodes;
    private int _characters;

    private DocumentFile(string text) => _parser = new(new PatientScanner(text));

    /// <summary>Reads a file and makes something of it; any error names the file.</summary>
    public static T Load<T>(string path, Func<JsonObject, T> read)
    {
        var text = TextFile.Read(path, MaxBytes);
        return Naming(path, () =>
            read(
                WithoutSchema(Parse(text) as JsonObject)
                    ?? throw new InvalidInputException("Expected keys and values, one 'key: value' on each line.")));
    }

    public static T Naming<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (InvalidInputException problem)
        {
            throw new InvalidInputException($"{path}: {problem.Message}", problem);
        }
    }

    /// <summary>The key that tells an editor where the schema is.</summary>
    private static JsonObject? WithoutSchema(JsonObject? document)
    {
        document?.Remove("$schema");
        return document;
    }

    private static JsonNode? Parse(string text)
    {
        JsonException? asJson = null;
        if (text.AsSpan().TrimStart() is ['{' or '/', ..] && !text.Contains(TextFile.Unreadable, StringComparison.Ordinal))
        {
            try
            {
                var document = JsonNode.Parse(text, documentOptions: JsonOptions);

                // Strings are decoded only when they are first used.
                _ = document?.ToJsonString();
                return document;
            }
            catch (Exception problem) when (problem is InvalidOperationException or ArgumentException)
            {
                throw new InvalidInputException($"{HalfCharacter} {problem.Message}", problem);
            }
            catch (JsonException problem)
            {
                // It may still be YAML's flow style.
                asJson = problem;
            }
        }

        try
        {
            return new DocumentFile(text).ReadYaml();
        }
        catch (Exception problem) when (problem is YamlException or InvalidOperationException or ArgumentException)
        {
            var (line, cause) = asJson is null
                ? (problem is YamlException yaml ? LineOf(yaml, text) : null, problem.Message)
                : (asJson.LineNumber + 1, asJson.Message.Split(" LineNumber")[0]);

            // For a misspelt true, false or null, the parser quotes all the rest of the file.
            if (cause.Length > LongestCause)
                cause = $"{cause[..(LongestCause / 4)]}...{cause[^(LongestCause / 4)..]}".ReplaceLineEndings(" ");
            throw new InvalidInputException(
                $"{(line is null ? "" : $"line {line}: ")}not valid {(asJson is null ? "YAML" : "JSON")}. {cause}", problem);
        }
    }

    /// <summary>The parser blames a tab on the value that it was reading, which may have begun lines earlier.</summary>
    private static long? LineOf(YamlException problem, string text)
    {
        var start = problem.Start.Line;
        return problem.Message.Contains("tab", StringComparison.OrdinalIgnoreCase)
            ? text.Split('\n').Index().Skip((int)start - 1)
                .Where(line => line.Item.TrimStart(' ').StartsWith('\t') && line.Item.Trim() is not ("" or ['#', ..]))
                .Select(line => line.Index + 1L).FirstOrDefault(start)
            : start;
    }

    private static InvalidInputException Error(ParsingEvent at, string problem) => new($"line {at.Start.Line}: {problem}");

    private JsonNode? ReadYaml()
    {
        JsonNode? root = null;
        _parser.Consume<StreamStart>();
        while (_parser.TryConsume<DocumentStart>(out var start))
        {
            var node = ReadNode(0);
            if (node is not null && root is not null)
                throw Error(start, "a second document starts here; keep one in each file.");
            root ??= node;
            _parser.Consume<DocumentEnd>();
        }

        return root;
    }

    private JsonNode? ReadNode(int depth)
    {
        var start = _parser.Consume<ParsingEvent>();
        var before = (Nodes: _nodes, Characters: _characters);
        var alias = start is AnchorAlias { Value: var name }
            ? _anchors.TryGetValue(name, out var target)
                ? target
                : throw Error(start, $"the anchor {Spelling.Quote(name.Value)} is not defined above.")
            : (Node: null, Size: 1, Characters: (start as Scalar)?.Value.Length ?? 0);
        if (depth > MaxDepth || (_nodes += alias.Size) > MaxNodes)
            throw Error(start, $"the file passes the limit of {MaxDepth} levels or {MaxNodes} values.");
        if ((_characters += alias.Characters) > MaxCharacters)
            throw Error(start, $"with its aliases written out, the file passes the limit of {MaxCharacters / 1024} KiB.");

        var node = start switch
        {
            Scalar scalar => ReadScalar(scalar),
            SequenceStart => ReadList(depth),
            MappingStart => ReadMap(depth),
            _ => alias.Node?.DeepClone(),
        };
        if (start is NodeEvent { Anchor.IsEmpty: false } anchored)
            _anchors[anchored.Anchor] = (node, _nodes - before.Nodes, _characters - before.Characters);
        return node;
    }

    private static string TextOf(Scalar scalar) =>
        scalar.Value.Contains(TextFile.Unreadable, StringComparison.Ordinal)
            ? throw Error(scalar, "this text is in a legacy code page; save the file as UTF-8.")
            : scalar.Value.EnumerateRunes().Contains(Rune.ReplacementChar) ? throw Error(scalar, HalfCharacter) : scalar.Value;

    private static JsonNode? ReadScalar(Scalar scalar) =>
        scalar is { Style: ScalarStyle.Plain, Value: "" or "~" or "null" or "Null" or "NULL" } ? null : TextOf(scalar);

    private JsonArray ReadList(int depth)
    {
        JsonArray list = [];
        var allNumbers = true;
        while (!_parser.TryConsume<SequenceEnd>(out _))
        {
            allNumbers &= _parser.Accept<Scalar>(out var item)
                && item is { Style: ScalarStyle.Plain, Value: "0" or [>= '1' and <= '9', ..] and { Length: < 10 } }
                && item.Value.All(char.IsAsciiDigit);
            list.Add(ReadNode(depth + 1));
        }

        // Such a list stays one of numbers, as in JSON, so that it is never taken for hex bytes.
        return allNumbers ? new([.. list.Select(item => JsonNode.Parse(item!.ToString()))]) : list;
    }

    private JsonObject ReadMap(int depth)
    {
        JsonObject map = [];
        while (!_parser.TryConsume<MappingEnd>(out _))
        {
            var key = _parser.Consume<Scalar>();
            _characters += key.Value.Length;
            if (!map.TryAdd(TextOf(key), ReadNode(depth + 1)))
                throw Error(key, $"the key {Spelling.Quote(key.Value)} is given twice; keep one.");
        }

        return map;
    }
}
