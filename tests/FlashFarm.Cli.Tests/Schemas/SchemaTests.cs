using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using FlashDevice.Core;
using Json.Schema;
using YamlDotNet.Serialization;

namespace FlashFarm.Cli.Tests.Schemas;

/// <summary>The files in schemas/ are made from the readers' own keys and words, and judge documents as the readers do.</summary>
public sealed partial class SchemaTests
{
    private const string WriteVariable = "FLASHFARM_WRITE_SCHEMAS";

    private static readonly JsonSerializerOptions Readable =
        new() { WriteIndented = true, NewLine = "\n", Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    private static readonly Dictionary<string, JsonObject> Built = new()
    {
        ["spec"] = Published("chip spec", SpecSchema.Spec()),
        ["profile"] = Published("fault profile", SpecSchema.Profile()),
        ["part"] = Published("part", PartSchema.Build()),
    };

    private static readonly Dictionary<string, JsonSchema> Judges =
        Built.ToDictionary(kind => kind.Key, kind => JsonSchema.FromText(kind.Value.ToJsonString()));

    [Fact]
    public void The_published_schemas_are_up_to_date()
    {
        foreach (var (kind, schema) in Built)
        {
            var (path, text) = (Repository.PathOf($"schemas/{kind}.schema.json"), schema.ToJsonString(Readable) + "\n");
            if (Environment.GetEnvironmentVariable(WriteVariable) is not null)
                File.WriteAllText(path, text);
            Assert.True(File.ReadAllText(path).ReplaceLineEndings("\n") == text, $"Run this test with {WriteVariable}=1.");
        }
    }

    [Fact]
    public void What_the_product_writes_is_valid()
    {
        Assert.All(Part.BuiltIn, part => Assert.True(IsValid("part", YamlText.Of(PartDocument.Write(part, true))), part.Name));
        Assert.All(FaultProfile.BuiltIn, profile => Assert.True(IsValid("profile", $"{ProfileDocument.Write(profile)}")));
        Assert.True(IsValid("spec", SpecDocument.Write(new(Part.Find("W25N01GV") with { Name = "X" })
        {
            Seed = ulong.MaxValue,
            BadBlocks = BadBlocks.At(1, 2, 9),
            Wear = Wear.Cycles(5).With(NumberSet.Range(0, 9), Wear.Percent(80)),
        }).ToJsonString()));
    }

    [Fact]
    public void The_examples_and_the_manuals_files_are_valid()
    {
        var examples = Directory.GetFiles(Repository.PathOf("examples"), "*.*.yaml", SearchOption.AllDirectories)
            .Select(path => (Kind: path.Split('.')[^2], Text: File.ReadAllText(path)));
        var shown = Directory.GetFiles(Repository.PathOf("docs"), "*.md")
            .SelectMany(page => NamedYaml().Matches(File.ReadAllText(page)))
            .Select(block => (Kind: block.Groups[1].Value, Text: block.Groups[2].Value));
        var documents = examples.Concat(shown).Where(document => Built.ContainsKey(document.Kind)).ToList();

        Assert.Equal(Built.Keys.Order(), documents.Select(document => document.Kind).Distinct().Order());
        Assert.All(documents, document => Assert.True(IsValid(document.Kind, document.Text), document.Text));
    }

    [Theory]
    [InlineData("spec", "{part: DS35Q2GB, seed: 7}", "seed", "sead")]
    [InlineData("spec", "{part: DS35Q2GB, clock: virtual}", "virtual", "fast")]
    [InlineData("spec", "{part: DS35Q2GB, violations: {overwrite: error}}", "overwrite", "overwrit")]
    [InlineData("spec", "{part: DS35Q2GB, wear: {0-9: 50k}}", "50k", "worn")]
    [InlineData("profile", "rules: [{effect: flip, blocks: [5, 9, 100-199]}]", "[5, 9, 100-199]", "5,9,100-199")]
    [InlineData("profile", "rules: [{effect: flip, blocks: 5}]", "5", "[]")]
    [InlineData("profile", "rules: [{effect: flip, bits: 256}]", "256", "257")]
    [InlineData("profile", "rules: [{effect: flip, nth: 1}]", "effect: flip, ", "")]
    [InlineData("part", "{name: X, extends: F59L1G81A, id: 2C 48}", "2C 48", "[44, 72]")]
    [InlineData("part", "{name: X, extends: F59L1G81A, blocks: 2048}", "2048", "2K")]
    [InlineData("part", "{name: X, extends: F59L1G81A, timings: {tWB: 50ns}}", "50ns", "50ns / 60ns")]
    [InlineData("part", "{name: X, extends: F59L1G81A, blocks: 64}", "extends: F59L1G81A, ", "")]
    [InlineData("part", "{name: X, extends: DS35Q2GB, spi: {commands: {BBh: {does: read-cache, data-lanes: 2}}}}", ": 2", ": 3")]
    public void Schema_and_reader_take_the_same_document_and_refuse_the_same_mistake(
        string kind, string good, string right, string wrong)
    {
        var bad = good.Replace(right, wrong, StringComparison.Ordinal);
        Assert.Equal((true, true), (IsValid(kind, good), IsRead(kind, good)));
        Assert.Equal((false, false), (IsValid(kind, bad), IsRead(kind, bad)));
    }

    private static JsonObject Published(string title, JsonObject schema)
    {
        schema.Insert(0, "$schema", "http://json-schema.org/draft-07/schema#");
        schema.Insert(1, "title", $"FlashFarm {title}");
        schema["properties"]!["$schema"] = Shapes.Text;
        return schema;
    }

    /// <summary>Reads YAML as an editor does, which gives each scalar a type.</summary>
    private static bool IsValid(string kind, string yaml)
    {
        static JsonNode? ToJson(object? value) => value switch
        {
            IDictionary<object, object?> map =>
                new JsonObject(map.Select(entry => KeyValuePair.Create($"{entry.Key}", ToJson(entry.Value)))),
            IList<object?> list => new JsonArray([.. list.Select(ToJson)]),
            _ => JsonSerializer.SerializeToNode(value),
        };

        var document = new DeserializerBuilder().WithAttemptingUnquotedStringTypeDeserialization().Build().Deserialize(yaml);
        return Judges[kind].Evaluate(JsonSerializer.SerializeToElement(ToJson(document))).IsValid;
    }

    private static bool IsRead(string kind, string yaml)
    {
        using var folder = new TempFolder();
        var path = folder.Write("file.yaml", yaml);
        return Record.Exception(object () => kind switch
        {
            "spec" => ChipFiles.LoadSpec(path),
            "part" => ChipFiles.LoadPart(path),
            _ => ChipFiles.LoadProfile(path),
        }) is not InvalidInputException;
    }

    [GeneratedRegex(@"(?ms)^```yaml\n#[^\n]*\.(spec|part|profile)\.yaml[^\n]*\n(.*?)^```")]
    private static partial Regex NamedYaml();
}
