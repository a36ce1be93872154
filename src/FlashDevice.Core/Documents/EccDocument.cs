using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>The <c>ecc</c> map of a part definition.</summary>
internal static class EccDocument
{
    public const string Hidden = "hidden";

    public static string[] Keys { get; } = ["protected", "parity"];

    public static string[] RunKeys { get; } = ["offset", "bytes", "stride"];

    public static EccLayout Read(Field document)
    {
        var map = document.Map(Keys);
        var parity = map.Required("parity");
        return new(
            ReadRun(map.Required("protected")), !parity.IsMap && Spelling.Fold(parity.Text) == Hidden ? null : ReadRun(parity));
    }

    public static JsonObject Write(EccLayout layout) => new()
    {
        ["protected"] = WriteRun(layout.Protected),
        ["parity"] = layout.Parity is { } parity ? WriteRun(parity) : Hidden,
    };

    private static SpareRun ReadRun(Field document)
    {
        var map = document.Map(RunKeys);
        return new(
            map.Required("offset").Size(0, PartRules.MaxPageSize),
            map.Required("bytes").Size(0, EccLayout.LongestRun),
            map.Required("stride").Size(1, PartRules.MaxPageSize));
    }

    private static JsonObject WriteRun(SpareRun run) =>
        new() { ["offset"] = run.Offset, ["bytes"] = run.Bytes, ["stride"] = run.Stride };
}
