using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>The <c>onfi</c> map of a part definition.</summary>
internal static class OnfiDocument
{
    private const int HighestRow = 511;

    public static string[] Keys { get; } = ["feature-addresses", "otp-rows", "otp-nop"];

    public static OnfiSettings Read(Field? document, Part part, OnfiSettings basis)
    {
        if (!part.Has(PartFeatures.Onfi))
            return document is { } given ? throw given.Error("this needs onfi among the features.") : OnfiSettings.Usual;
        if (document?.Map(Keys) is not { } map)
            return basis;

        var (first, last) = map["otp-rows"] is { } rows
            ? rows.Range(HighestRow)
            : (basis.FirstOtpRow, basis.LastOtpRow);
        return new()
        {
            Features = map["feature-addresses"] is { } addresses ? ReadAddresses(addresses) : basis.Features,
            FirstOtpRow = first,
            LastOtpRow = last,
            OtpNop = map["otp-nop"]?.Count(1, 64) ?? basis.OtpNop,
        };
    }

    public static JsonObject? Write(Part part)
    {
        var (settings, hasOtp) = (part.Onfi, part.Has(PartFeatures.Otp));
        var map = JsonMaps.WithoutNulls(new()
        {
            ["feature-addresses"] = part.Has(PartFeatures.GetSetFeatures) ? Phrases.Hex(settings.Features) : null,
            ["otp-rows"] = hasOtp ? $"{settings.FirstOtpRow}-{settings.LastOtpRow}" : null,
            ["otp-nop"] = hasOtp ? settings.OtpNop : null,
        });
        return part.Has(PartFeatures.Onfi) && map.Count > 0 ? map : null;
    }

    private static byte[] ReadAddresses(Field field) =>
        field.HexBytes() is { Length: > 0 } addresses && addresses.All(FeatureSettings.Known.Contains)
            ? [.. addresses.Distinct().Order()]
            : throw field.Error($"give one or more of {Phrases.Hex(FeatureSettings.Known)}; other features are not modelled.");
}
