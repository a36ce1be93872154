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
    private const int MaxDepth = 16;
    private const int MaxNodes = 20_000;

    private static readonly JsonDocumentOptions JsonOptions = new()
    {
        AllowTrailingCommas = true,
        CommentHandling = JsonCommentHandling.Skip,
        AllowDuplicateProperties = false,
        MaxDepth = MaxDepth,
    };

    private readonly Dictionary<AnchorName, (JsonNode? Node, int Size)> _anchors = [];
    private readonly Parser _parser;
    private int _nodes;

    private DocumentFile(string text) => _parser = new(new StringReader(text));

    /// <summary>Reads a file and makes something of it; any error names the file.</summary>
    public static T Load<T>(string path, Func<JsonObject, T> read)
    {
        var text = TextFile.Read(path, MaxBytes);
        return Naming(path, () =>
            read(
                Parse(text) as JsonObject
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

    private static JsonNode? Parse(string text)
    {
        JsonException? asJson = null;
        if (text.AsSpan().TrimStart() is ['{' or '/', ..] && !text.Contains(TextFile.Unreadable, StringComparison.Ordinal))
        {
            try
            {
                return JsonNode.Parse(text, documentOptions: JsonOptions);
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
        catch (Exception problem) when (problem is YamlException or InvalidOperationException)
        {
            var (line, cause) = asJson is null
                ? ((problem as YamlException)?.Start.Line, problem.Message)
                : (asJson.LineNumber + 1, asJson.Message.Split(" LineNumber")[0]);
            throw new InvalidInputException(
                $"{(line is null ? "" : $"line {line}: ")}not valid {(asJson is null ? "YAML" : "JSON")}. {cause}", problem);
        }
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
        var before = _nodes;
        var alias = start is AnchorAlias { Value: var name }
            ? _anchors.TryGetValue(name, out var target)
                ? target
                : throw Error(start, $"the anchor {Spelling.Quote(name.Value)} is not defined above.")
            : (Node: null, Size: 1);
        if (depth > MaxDepth || (_nodes += alias.Size) > MaxNodes)
            throw Error(start, $"the file passes the limit of {MaxDepth} levels or {MaxNodes} values.");

        var node = start switch
        {
            Scalar scalar => ReadScalar(scalar),
            SequenceStart => ReadList(depth),
            MappingStart => ReadMap(depth),
            _ => alias.Node?.DeepClone(),
        };
        if (start is NodeEvent { Anchor.IsEmpty: false } anchored)
            _anchors[anchored.Anchor] = (node, _nodes - before);
        return node;
    }

    private static JsonNode? ReadScalar(Scalar scalar)
    {
        if (scalar.Value.Contains(TextFile.Unreadable, StringComparison.Ordinal))
            throw Error(scalar, "this text is in a legacy code page; save the file as UTF-8.");
        return scalar is { Style: ScalarStyle.Plain, Value: "" or "~" or "null" or "Null" or "NULL" } ? null : scalar.Value;
    }

    private JsonArray ReadList(int depth)
    {
        JsonArray list = [];
        while (!_parser.TryConsume<SequenceEnd>(out _))
            list.Add(ReadNode(depth + 1));
        return list;
    }

    private JsonObject ReadMap(int depth)
    {
        JsonObject map = [];
        while (!_parser.TryConsume<MappingEnd>(out _))
        {
            var key = _parser.Consume<Scalar>();
            if (!map.TryAdd(key.Value, ReadNode(depth + 1)))
                throw Error(key, $"the key {Spelling.Quote(key.Value)} is given twice; keep one.");
        }

        return map;
    }
}
