using System.Text.Json.Nodes;
using FlashDevice.Core;
using static FlashFarm.Cli.Tests.Schemas.Shapes;

namespace FlashFarm.Cli.Tests.Schemas;

internal static class SpecSchema
{
    private static JsonObject BuiltInProfile => Words(FaultProfile.BuiltIn.Select(profile => profile.Name));

    private static JsonObject Level => Choice<ViolationLevel>();

    private static JsonObject EvenWear => Either(Count(0, Wear.MaxCycles), Percent, Matching("[0-9]+"));

    public static JsonObject Spec()
    {
        var rules = Words(Enum.GetValues<ViolationKind>().Select(ViolationRules.NameOf).Prepend(ViolationRules.All));
        var byRange = Keyed(Matching($"(default|{RangesPattern})"), EvenWear);
        var scalar = new JsonObject { ["type"] = new JsonArray("string", "number", "boolean") };
        return Map(
            SpecDocument.Keys,
            ("part", Either(PartSchema.BuiltIn, Shapes.File, PartSchema.Build()), "A name, a part file or a definition."),
            ("seed", Either(Whole(0, ulong.MaxValue), Matching("[0-9]+")), "The same spec, seed and steps give the same bytes."),
            ("clock", Choice<ChipClock>(), "By default realtime on a farm, and virtual in process."),
            ("timing", Choice<TimingMode>(), "Which busy times apply."),
            ("bad-blocks", Either(Words("none", "random"), Ranges), "The blocks that leave the factory bad."),
            ("wear", Either(EvenWear, byRange), "Cycles or a share of rated life, for all blocks or by range."),
            ("faults", Either(BuiltInProfile, Name, Shapes.File, Profile()), "A name, a profile file or a profile."),
            ("strict", Flag, "Ends a batch at a violation."),
            ("violations", Either(Level, Keyed(rules, Level)), "Levels by rule."),
            ("bus-timing", Choice<BusTimingMode>(), "Who keeps the gaps between cycles on a parallel bus."),
            ("auto-read", Flag, "Reads page 0 at power-on, on parts with that option."),
            ("storage", Choice<StorageMode>(), "Where a farm keeps the pages."),
            ("from", Text, "A snapshot or a chip file to start from."),
            ("labels", Either(Keyed(Name, scalar), Text), "Names and values to find the chip by."));
    }

    public static JsonObject Profile() => Map(
        ProfileDocument.Keys,
        ("name", Name, "By default, that of the file."),
        ("description", Text, "One line for listings."),
        ("extends", BuiltInProfile, "A built-in profile, whose rules come first."),
        ("wear-model", Flag, "Bit errors grow with cycles, age and reads, and worn blocks fail."),
        ("extra-wear", Real(0, FaultRules.MaxExtraWear), "A share of rated life added to every block."),
        ("unstable-bits", Flag, "A page cut near the start or end of an operation reads differently each time."),
        ("marginal-bits", Flag, "A page cut near the end of an operation hovers at the ECC limit."),
        ("marker-page", Either(Choice<MarkerPage>(), Whole(0, 1)), "Puts every factory marker on this page alone."),
        ("rules", ListOf(Rule()), "Every rule that matches an operation fires."));

    private static JsonObject Rule() => Map(
        ProfileDocument.RuleKeys,
        ("on", Choice<FlashOperation>(), "May be left out where the effect fits only one."),
        ("effect", Choice<FaultEffect>(), ""),
        ("blocks", Ranges, "All if left out."),
        ("pages", Ranges, "Within a block; all if left out."),
        ("nth", Count(1, int.MaxValue), "Fires on this operation alone, counting from 1."),
        ("after", Count(0, int.MaxValue), "Lets this many operations pass first."),
        ("probability", Real(0, 1), "The seeded chance of firing."),
        ("bits", Whole(1, FaultRules.MaxBits), "Flips in each sector."),
        ("lasting", Flag, "Flips stay until an erase; a failed block goes on failing."),
        ("factor", Real(1, FaultRules.MaxFactor), "How many times as long a slow operation takes."),
        ("at", Real(0, 1), "The share that runs before a power cut or a false ready.")).Requiring("effect");
}
