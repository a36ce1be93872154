using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// Loads specs, parts and fault profiles from YAML or JSON files of up to 256 KiB.
/// A file that is missing or wrong throws <see cref="InvalidInputException"/>, which names the file and the key.
/// </summary>
public static class ChipFiles
{
    /// <summary>Loads a chip spec. Its <c>part</c> and <c>faults</c> may name other files, relative to this one.</summary>
    public static ChipSpec LoadSpec(string path)
    {
        var spec = new SpecBuilder().Load(path);
        return DocumentFile.Naming(path, spec.Build);
    }

    /// <summary>Loads a part definition.</summary>
    public static Part LoadPart(string path) => DocumentFile.Load(path, document => PartDocument.Read(document));

    /// <summary>Loads a fault profile. One with no <c>name</c> is named after its file.</summary>
    public static FaultProfile LoadProfile(string path) =>
        DocumentFile.Load(path, document => ProfileDocument.Read(
            document, Names.From(Path.GetFileName(path).Split('.')[0]), ProfileDocument.UsualBlocks));

    /// <summary>Whether a value that could be a name is a file instead.</summary>
    internal static bool IsFile(string value) => Path.GetExtension(value).ToLowerInvariant() is ".yaml" or ".yml" or ".json";
}
