using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>Gathers a spec from a file and KEY=VALUE settings; a later value replaces an earlier one.</summary>
internal sealed class SpecBuilder
{
    private const string LabelsKey = "labels";

    private readonly JsonObject _document = [];

    public bool Has(string key) => _document.ContainsKey(key);

    public SpecBuilder Load(string path) => DocumentFile.Load(path, document =>
    {
        var map = new Field(document, "").Map(SpecDocument.Keys);
        foreach (var key in SpecDocument.Keys)
        {
            if (map[key] is { } field)
                Put(key, field.Node.DeepClone(), Path.GetDirectoryName(path) ?? "");
        }

        return this;
    });

    /// <summary>Applies KEY=VALUE. Files are relative to <paramref name="folder"/>; labels.NAME=VALUE adds one label.</summary>
    public SpecBuilder Set(string setting, string folder = "") =>
        setting.Split('=', 2, StringSplitOptions.TrimEntries) is [var key, var value]
            ? Set(key, value, folder)
            : throw new InvalidInputException($"{Spelling.Quote(setting)} has no value; write KEY=VALUE, as in seed=7.");

    public SpecBuilder Set(string key, string value, string folder)
    {
        if (key.Split('.', 2) is [var parent, var label] && Spelling.Fold(parent) == LabelsKey)
        {
            Put(LabelsKey, new JsonObject { [label] = value }, folder);
            return this;
        }

        Put(SpecDocument.Keys.FirstOrDefault(known => Spelling.Fold(known) == Spelling.Fold(key))
            ?? throw new InvalidInputException(Spelling.Unknown("key", key, SpecDocument.Keys)), value, folder);
        return this;
    }

    public ChipSpec Build() => SpecDocument.Read(_document);

    private void Put(string key, JsonNode value, string folder)
    {
        var field = new Field(value, key);
        if (key == LabelsKey)
        {
            var labels = _document[key] ??= new JsonObject();
            foreach (var (name, text) in SpecDocument.ReadLabels(field))
                labels[name] = text;
        }
        else if (key is "part" or "faults" && value is JsonValue && ChipFiles.IsFile(field.Text))
        {
            var path = Path.Combine(folder, field.Text.Replace('\\', Path.DirectorySeparatorChar));
            _document[key] =
                key == "part" ? PartDocument.Write(ChipFiles.LoadPart(path)) : ProfileDocument.Write(ChipFiles.LoadProfile(path));
        }
        else
        {
            _document[key] = value;
        }
    }
}
