using static FlashFarm.FaultEffect;
using static FlashFarm.FlashOperation;

namespace FlashDevice.Core;

/// <summary>The profiles that need no file. Stored chips name them, so their rules must not change.</summary>
internal static class BuiltInProfiles
{
    public static FaultProfile None { get; } = new("none") { Description = "An ideal chip" };

    public static FaultProfile Datasheet { get; } = new("datasheet")
    {
        Description = "Bit errors and worn blocks, within the datasheet's limits for the rated life",
        WearModel = true,
    };

    public static IReadOnlyList<FaultProfile> All { get; } =
    [
        None,
        Datasheet,
        new("end-of-life")
        {
            Description = "One and a half lives further on: errors near the ECC limit, slow erases, dying blocks",
            WearModel = true,
            ExtraWear = 1.5,
            Rules =
            [
                new(Program, Fail) { Probability = 0.0002, Lasting = true },
                new(Erase, Fail) { Probability = 0.005, Lasting = true },
                new(Erase, Slow) { Probability = 0.1, Factor = 2 },
            ],
        },
        new("flaky")
        {
            Description = "Passing trouble that a sound driver survives: single flips, failed and slow operations",
            Rules =
            [
                new(Read, Flip) { Probability = 0.02 },
                new(Read, FlipErased) { Probability = 0.005 },
                new(Program, Fail) { Probability = 0.002 },
                new(Erase, Fail) { Probability = 0.005 },
                new(Program, Slow) { Probability = 0.01, Factor = 2 },
            ],
        },
        new("unstable-bits")
        {
            Description = "Pages cut near the start or end of an operation read differently each time",
            UnstableBits = true,
        },
        new("marginal-bits")
        {
            Description = "Pages cut near the end of an operation mostly read well, and now and then beyond ECC",
            MarginalBits = true,
        },
    ];

    public static FaultProfile? TryFind(string name) =>
        All.FirstOrDefault(profile => Spelling.Fold(profile.Name) == Spelling.Fold(name));

    public static FaultProfile Find(string name) => TryFind(name)
        ?? throw new InvalidInputException(Spelling.Unknown("built-in profile", name, All.Select(profile => profile.Name)));
}
