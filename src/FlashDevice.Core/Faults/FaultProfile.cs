using FlashDevice.Core;

namespace FlashFarm;

/// <summary>The page of a factory bad block that holds its marker.</summary>
public enum MarkerPage
{
    /// <summary>Page 0.</summary>
    First,

    /// <summary>Page 1.</summary>
    Second,

    /// <summary>The block's last page.</summary>
    Last,
}

/// <summary>The ways in which a chip misbehaves. A chip keeps the profile it was created with.</summary>
/// <param name="Name">What the farm stores it under.</param>
public sealed record FaultProfile(string Name)
{
    /// <summary>
    /// <c>none</c>, <c>datasheet</c>, <c>end-of-life</c>, <c>flaky</c>, <c>unstable-bits</c> and <c>marginal-bits</c>.
    /// </summary>
    public static IReadOnlyList<FaultProfile> BuiltIn => BuiltInProfiles.All;

    /// <summary>One line for listings.</summary>
    public string Description { get; init; } = "";

    /// <summary>Bit errors grow with cycles, age and reads, and worn blocks fail.</summary>
    public bool WearModel { get; init; }

    /// <summary>The wear model treats every block as this much further through its rated life: 1 is a whole life.</summary>
    public double ExtraWear { get; init; }

    /// <summary>A page cut near the start or the end of an operation reads differently each time until it is erased.</summary>
    public bool UnstableBits { get; init; }

    /// <summary>
    /// A page cut near the end of an operation hovers at the ECC limit: most reads are good, and a few are not.
    /// </summary>
    public bool MarginalBits { get; init; }

    /// <summary>Puts every factory marker on this page alone.</summary>
    public MarkerPage? MarkerPage { get; init; }

    /// <summary>The rules; every one that matches an operation fires.</summary>
    public IReadOnlyList<FaultRule> Rules { get; init; } = [];

    /// <summary>Only the name is known: the farm holds the rest.</summary>
    internal bool IsReference { get; private init; }

    internal bool IsBuiltIn => BuiltIn.Any(profile => ReferenceEquals(profile, this));

    /// <summary>A built-in profile, or else the one that the farm stores under this name.</summary>
    public static FaultProfile Named(string name) =>
        BuiltInProfiles.TryFind(name) ?? new(Names.Check(name, "profile")) { IsReference = true };
}
