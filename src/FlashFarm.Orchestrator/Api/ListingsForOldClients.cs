using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using Grpc.Core.Interceptors;

namespace FlashFarm.Orchestrator;

/// <summary>
/// The SDK of 0.1 refuses a key that it does not know, and reads all that a listing holds. So that one newer chip or profile
/// does not fail its every listing, it is given those in outline. What it asks for by name stays exact.
/// </summary>
internal sealed class ListingsForOldClients : Interceptor
{
    private const PartFeatures KnownFeatures = (PartFeatures)(2 * (long)PartFeatures.PermanentLock - 1);

    private static readonly string[] SpecKeys =
        ["part", "seed", "clock", "timing", "bad-blocks", "wear", "faults", "strict", "auto-read", "storage", "from", "labels"];

    private static readonly string[] ProfileKeys =
        ["name", "description", "wear-model", "extra-wear", "unstable-bits", "marker-page", "rules"];

    private static readonly string[] OutlineKeys =
    [
        "name", "maker", "bus", "id", "page-size", "spare-size", "pages-per-block", "blocks", "planes", "nop", "max-bad-blocks",
        "rated-cycles", "ecc-bits", "timings",
    ];

    private static readonly string[] PartKeys = [.. OutlineKeys, "column-cycles", "row-cycles", "features"];

    private static readonly string[] TimingKeys =
    [
        "tR", "tPROG", "tBERS", "tR-ECC", "tPROG-ECC", "tDBSY", "tCBSY", "tDCBSYR", "tDCBSYR2", "tRST-ready", "tRST-read",
        "tRST-program", "tRST-erase", "power-on", "tWC", "tRC", "tCS", "clock-mhz",
    ];

    public override async Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation)
    {
        var response = await continuation(request, context);
        if (response is ListChipsResponse listed && IsOld(context))
        {
            foreach (var chip in listed.Chips.Where(chip => chip.Spec is not null))
                chip.Spec = Outline(chip.Spec, OutlineSpec);
        }
        else if (response is ListProfilesResponse stored && IsOld(context))
        {
            foreach (var profile in stored.Profiles)
                profile.Definition = Outline(profile.Definition, OutlineProfile);
        }

        return response;
    }

    private static bool IsOld(ServerCallContext context) =>
        context.GetHttpContext().Request.Headers is var headers && !headers.ContainsKey(CallHeaders.Exact)
        && headers.UserAgent.ToString().StartsWith("grpc-dotnet", StringComparison.Ordinal);

    private static Struct Outline(Struct message, Action<JsonObject> outline)
    {
        var document = Documents.ToJson(message);
        outline(document);
        return Documents.ToStruct(document);
    }

    private static void OutlineSpec(JsonObject spec)
    {
        Keep(spec, SpecKeys);
        if (spec["faults"] is JsonObject profile)
            OutlineProfile(profile);
        var part = spec["part"] is JsonObject own ? PartDocument.Read(own) : Part.Find($"{spec["part"]}");
        if (BuiltInParts.FirstSix.Contains(part))
            return;

        var definition = PartDocument.Write(part);
        var isKnown = Keep(definition, PartKeys) & Keep(definition["timings"]!.AsObject(), TimingKeys);
        if (isKnown && (part.Features & ~KnownFeatures) == 0 && !part.IsBuiltIn)
            return;
        Keep(definition, OutlineKeys);
        spec["part"] = definition;
        spec.Remove("auto-read");
    }

    private static void OutlineProfile(JsonObject profile)
    {
        Keep(profile, ProfileKeys);
        profile["rules"]!.AsArray().RemoveAll(rule => (string?)rule!["effect"] == Spelling.NameOf(FaultEffect.FalseReady));
    }

    /// <summary>Removes all other keys, and says whether there were none.</summary>
    private static bool Keep(JsonObject map, string[] keys)
    {
        var others = map.Select(entry => entry.Key).Except(keys).ToList();
        others.ForEach(key => map.Remove(key));
        return others is [];
    }
}
