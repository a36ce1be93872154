using System.Text.Json;
using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>
/// The catalogue of the part files in <c>BuiltIn/</c>, each read when it is first wanted. The manual says which figures
/// are the vendor's and which are assumed. Stored chips name these parts, so a file changes only to mend a mistake.
/// </summary>
internal static class BuiltInParts
{
    private static readonly Entry[] Entries =
    [
        new("TC581282A"),
        new("F59L1G81A", "F59L1G81A-25TG", "F59L1G81A-25BG"),
        new("F59L2G81A", "F59L2G81A-25TG", "F59L2G81A-25BG"),
        new("F59L4G81CA", "F59L4G81CA-25TIG2L", "F59L4G81CA-25BIG2L"),
        new("DS35Q2GB"),
        new("DS35M2GB"),
        new("MT29F2G08ABAEA", "MT29F2G08ABAEAWP", "MT29F2G08ABAEAH4"),
        new("MT29F4G08ABADA", "MT29F4G08ABADAWP", "MT29F4G08ABADAH4"),
        new("S34ML01G1", "S34ML01G100TFI000"),
        new("S34ML02G1", "S34ML02G100TFI000"),
        new("MX30LF1G18AC", "MX30LF1G18AC-TI"),
        new("W25N01GV", "W25N01GV-IG", "W25N01GVxxIG", "W25N01GVZEIG", "W25N01GVSFIG", "W25N01GVTBIG", "W25N01GVTCIG"),
        new("W25N01GV-IT", "W25N01GVxxIT", "W25N01GVZEIT", "W25N01GVSFIT", "W25N01GVTBIT", "W25N01GVTCIT"),
        new("W25N02KV", "W25N02KV-IR", "W25N02KVxxIR", "W25N02KVZEIR"),
        new("W25N02KV-IU", "W25N02KVxxIU", "W25N02KVZEIU"),
        new("GD5F1GQ5UE", "GD5F1GQ5UExxG", "GD5F1GQ5UEYIG"),
        new("MT29F1G01ABAFD", "MT29F1G01ABAFDWB"),
        new("MT29F2G01ABAGD", "MT29F2G01ABAGDWB"),
        new("MX35LF1GE4AB", "MX35LF1GE4AB-Z4I"),
    ];

    private static readonly Dictionary<string, Entry> ByCode = Entries
        .SelectMany(entry => entry.Codes, (entry, code) => KeyValuePair.Create(Spelling.Fold(code), entry))
        .ToDictionary();

    public static IReadOnlyList<Part> All => field ??= [.. Entries.Select(entry => entry.Part)];

    /// <summary>The parts of the first release, whose names no part file may take.</summary>
    public static IReadOnlyList<Part> FirstSix => field ??= [.. Entries[..6].Select(entry => entry.Part)];

    public static Part? TryFind(string name) => ByCode.GetValueOrDefault(Spelling.Fold(name))?.Part;

    public static Part Find(string name) => TryFind(name)
        ?? throw new InvalidInputException(Spelling.Unknown("part", name, Entries.Select(entry => entry.Codes[0])));

    /// <param name="codes">The part's name, and then the ordering codes under which the same die is sold.</param>
    private sealed class Entry(params string[] codes)
    {
        private readonly Lazy<Part> _part = new(() => Read(codes[0]));

        public string[] Codes => codes;

        public Part Part => _part.Value;

        private static Part Read(string name)
        {
            using var file = typeof(Part).Assembly.GetManifestResourceStream($"{name}.part.json")!;
            var document = JsonNode.Parse(file, documentOptions: new() { CommentHandling = JsonCommentHandling.Skip })!;
            return PartDocument.ReadDefinition(new(document, name));
        }
    }
}
