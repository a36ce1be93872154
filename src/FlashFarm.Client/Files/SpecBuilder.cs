using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>Gathers a spec from a file and KEY=VALUE settings; a later value replaces an earlier one.</summary>
internal sealed class SpecBuilder
{
    private const string LabelsKey = "labels";
    private const string LevelsKey = "violations";

    private readonly JsonObject _document = [];

    public bool Has(string key) => _document.ContainsKey(key);

    public SpecBuilder Load(string path) => DocumentFile.Load(path, document =>
    {
        var map = new FieldMap(new(document, ""), SpecDocument.Keys, mayBeEmpty: SpecDocument.Keys);
        foreach (var key in SpecDocument.Keys)
        {
            if (map[key] is { } field)
                Put(key, field.Node.DeepClone(), Path.GetDirectoryName(path) ?? "");
        }

        return this;
    });

    /// <summary>
    /// Applies KEY=VALUE. Files are relative to <paramref name="folder"/>; labels.NAME and violations.NAME add one entry.
    /// </summary>
    public SpecBuilder Set(string setting, string folder = "") =>
        setting.Split('=', 2, StringSplitOptions.TrimEntries) is [var key, var value]
            ? Set(key, value, folder)
            : throw new InvalidInputException($"{Spelling.Quote(setting)} has no value; write KEY=VALUE, as in seed=7.");

    public SpecBuilder Set(string key, string value, string folder)
    {
        if (key.Split('.', 2) is [var parent, var name] && Spelling.Fold(parent) is (LabelsKey or LevelsKey) and var map)
        {
            Put(map, new JsonObject { [name] = value }, folder);
            return this;
        }

        Put(SpecDocument.Keys.FirstOrDefault(known => Spelling.Fold(known) == Spelling.Fold(key))
            ?? throw new InvalidInputException(Spelling.Unknown("key", key, SpecDocument.Keys)), value, folder);
        return this;
    }

    public ChipSpec Build() => SpecDocument.Read(_document, typed: true);

    /// <summary>A profile with its blocks as lists, which are never ambiguous.</summary>
    private static JsonObject Settled(FaultProfile profile)
    {
        var document = ProfileDocument.Write(profile);
        foreach (var rule in document["rules"]!.AsArray().Where(rule => rule!["blocks"] is not null))
            rule!["blocks"] = new JsonArray(rule["blocks"]!.DeepClone());
        return document;
    }

    private void Put(string key, JsonNode value, string folder)
    {
        var field = new Field(value, key);
        if (key is LabelsKey or LevelsKey)
        {
            var map = _document[key] ??= new JsonObject();
            var entries = key == LabelsKey
                ? SpecDocument.ReadLabels(field)
                : field.Read(SpecDocument.ReadLevels).ToDictionary(rule => rule.Key, rule => Spelling.NameOf(rule.Value));
            foreach (var (name, text) in entries)
                map[name] = text;
        }
        else if (key is "part" or "faults" && value is JsonValue && ChipFiles.IsFile(field.Text))
        {
            var path = Path.Combine(folder, field.Text.Replace('\\', Path.DirectorySeparatorChar));
            _document[key] = key == "part" ? PartDocument.Write(ChipFiles.LoadPart(path)) : Settled(ChipFiles.LoadProfile(path));
        }
        else if (key is "from" && value is JsonValue && ChipFileAccess.IsPath(field.Text))
        {
            _document[key] = Path.Combine(folder, field.Text);
        }
        else
        {
            _document[key] = value;
        }
    }
}
