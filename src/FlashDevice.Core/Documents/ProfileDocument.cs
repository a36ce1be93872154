using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>Fault profiles and their rules as keys and values. A profile is written whole, without <c>extends</c>.</summary>
internal static class ProfileDocument
{
    /// <summary>The blocks that a chip is taken to have while its part is unknown; see <see cref="Field.Numbers"/>.</summary>
    public const int UsualBlocks = 2048;

    public static string[] Keys { get; } =
        ["name", "description", "extends", "wear-model", "extra-wear", "unstable-bits", "marginal-bits", "marker-page", "rules"];

    public static string[] RuleKeys { get; } =
        ["on", "effect", "blocks", "pages", "nth", "after", "probability", "bits", "lasting", "factor", "at"];

    /// <summary>Reads a profile; <paramref name="defaultName"/> serves when it has no name of its own.</summary>
    public static FaultProfile Read(JsonNode document, string defaultName = "inline", int typedBelow = 0) =>
        Read(new Field(document, ""), defaultName, typedBelow);

    public static FaultProfile Read(Field document, string defaultName, int typedBelow)
    {
        var map = new FieldMap(document, Keys, mayBeEmpty: Keys);
        var basis = map["extends"]?.Read(field => BuiltInProfiles.Find(field.Text)) ?? BuiltInProfiles.None;
        var profile = basis with
        {
            Name = map["name"]?.Text ?? defaultName,
            Description = map["description"]?.Text ?? "",
            WearModel = map["wear-model"]?.Flag() ?? basis.WearModel,
            ExtraWear = map["extra-wear"]?.Number(FaultRules.MaxExtraWear) ?? basis.ExtraWear,
            UnstableBits = map["unstable-bits"]?.Flag() ?? basis.UnstableBits,
            MarginalBits = map["marginal-bits"]?.Flag() ?? basis.MarginalBits,
            MarkerPage = map["marker-page"] is { } marker ? ReadMarkerPage(marker) : basis.MarkerPage,
            Rules =
            [
                .. basis.Rules,
                .. map["rules"]?.Items().Select(item => item.Read(rule => ReadRule(rule, typedBelow))) ?? [],
            ],
        };
        return document.Read(_ => FaultRules.Check(profile));
    }

    public static JsonObject Write(FaultProfile profile) => JsonMaps.WithoutNulls(new()
    {
        ["name"] = FaultRules.Check(profile).Name,
        ["description"] = profile.Description is "" ? null : profile.Description,
        ["wear-model"] = profile.WearModel,
        ["extra-wear"] = profile.ExtraWear > 0 ? Field.Percent(profile.ExtraWear) : null,
        ["unstable-bits"] = profile.UnstableBits ? true : null,
        ["marginal-bits"] = profile.MarginalBits ? true : null,
        ["marker-page"] = profile.MarkerPage is { } page ? Spelling.NameOf(page) : null,
        ["rules"] = new JsonArray([.. profile.Rules.Select(WriteRule)]),
    });

    public static FaultRule ReadRule(JsonNode document, int typedBelow = 0) => ReadRule(new Field(document, ""), typedBelow);

    public static JsonObject WriteRule(FaultRule rule) => JsonMaps.WithoutNulls(new()
    {
        ["on"] = Spelling.NameOf(FaultRules.Check(rule).On),
        ["effect"] = Spelling.NameOf(rule.Effect),
        ["blocks"] = rule.Blocks?.ToString(),
        ["pages"] = rule.Pages?.ToString(),
        ["nth"] = rule.Nth,
        ["after"] = rule.After,
        ["probability"] = rule.Probability is { } chance ? Field.Percent(chance) : null,
        ["bits"] = rule.Bits,
        ["lasting"] = rule.Lasting ? true : null,
        ["factor"] = rule.Factor,
        ["at"] = rule.At is { } share ? Field.Percent(share) : null,
    });

    private static FaultRule ReadRule(Field document, int typedBelow)
    {
        var map = document.Map(RuleKeys);
        var effect = map.Required("effect").Choice<FaultEffect>();
        var operation =
            map["on"] is null && FaultRules.OperationsOf(effect) is [var only]
                ? only
                : map.Required("on").Choice<FlashOperation>();
        return FaultRules.Check(
            new FaultRule(operation, effect)
            {
                Blocks = map["blocks"]?.Numbers(typedBelow),
                Pages = map["pages"]?.Numbers(),
                Nth = map["nth"]?.Count(1, int.MaxValue),
                After = map["after"]?.Count(0, int.MaxValue),
                Probability = map["probability"]?.Number(),
                Bits = map["bits"]?.Count(1, FaultRules.MaxBits),
                Lasting = map["lasting"]?.Flag() ?? false,
                Factor = map["factor"]?.Number(FaultRules.MaxFactor),
                At = map["at"]?.Number(),
            });
    }

    private static MarkerPage ReadMarkerPage(Field field) => field.Text switch
    {
        "0" => MarkerPage.First,
        "1" => MarkerPage.Second,
        _ => field.Choice<MarkerPage>(),
    };
}
