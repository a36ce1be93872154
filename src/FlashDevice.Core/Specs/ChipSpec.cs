using System.Collections.ObjectModel;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>What moves a chip's clock.</summary>
public enum ChipClock
{
    /// <summary>The wall clock: a reply is held until its busy times have really passed.</summary>
    Realtime,

    /// <summary>Bus cycles, delays and waits alone: as fast as the host can go, and the same on every run.</summary>
    Virtual,
}

/// <summary>Which of the datasheet's busy times a chip takes.</summary>
public enum TimingMode
{
    /// <summary>The typical figure, or the maximum where there is none.</summary>
    Typical,

    /// <summary>The maximum.</summary>
    Max,

    /// <summary>A seeded spread around the typical figure that never passes the maximum.</summary>
    Random,
}

/// <summary>Who keeps the short gaps between cycles on a parallel bus.</summary>
public enum BusTimingMode
{
    /// <summary>A NAND controller is taken to keep them, so steps may follow each other at once.</summary>
    Controller,

    /// <summary>The host must: a gap below tWB, tWHR, tADL, tRHW, tRR or tWW is a violation.</summary>
    Checked,
}

/// <summary>Where a farm keeps a chip's pages.</summary>
public enum StorageMode
{
    /// <summary>In its store, before any reply shows a program or erase finished.</summary>
    Durable,

    /// <summary>In the memory of the chip's instance; the chip is lost with it.</summary>
    Scratch,
}

/// <summary>Everything that decides how a chip behaves. The same spec and steps give the same bytes.</summary>
public sealed record ChipSpec
{
    /// <summary>A blank, ideal chip of a built-in part.</summary>
    /// <exception cref="InvalidInputException">There is no such part.</exception>
    public ChipSpec(string part)
        : this(Part.Find(part))
    {
    }

    /// <summary>A blank, ideal chip of any part.</summary>
    public ChipSpec(Part part) => Part = part;

    internal ChipSpec()
    {
    }

    /// <summary>The part; null only where <see cref="From"/> decides it.</summary>
    public Part? Part { get; init; }

    /// <summary>The source of all randomness. If null, one is drawn and the chip's own spec reports it.</summary>
    public ulong? Seed { get; init; }

    /// <summary>If null, realtime on a farm and virtual in process.</summary>
    public ChipClock? Clock { get; init; }

    /// <summary>Which busy times apply.</summary>
    public TimingMode Timing { get; init; }

    /// <summary>The factory bad blocks; none if null.</summary>
    public BadBlocks? BadBlocks { get; init; }

    /// <summary>The cycles the blocks have already been through; none if null.</summary>
    public Wear? Wear { get; init; }

    /// <summary>If null, the <c>datasheet</c> profile when <see cref="Wear"/> is given and <c>none</c> otherwise.</summary>
    public FaultProfile? Faults { get; init; }

    /// <summary>Ends a batch at the step that causes a violation.</summary>
    public bool Strict { get; init; }

    /// <summary>
    /// Levels by rule name, as <c>flashfarm violations</c> spells them. The name <c>all</c> covers those not given.
    /// </summary>
    public IReadOnlyDictionary<string, ViolationLevel> Violations { get; init; } =
        ReadOnlyDictionary<string, ViolationLevel>.Empty;

    /// <summary>Whether the gaps between steps are checked.</summary>
    public BusTimingMode BusTiming { get; init; }

    /// <summary>Reads page 0 at power-on, on parts with that option.</summary>
    public bool AutoRead { get; init; }

    /// <summary>Where a farm keeps the pages.</summary>
    public StorageMode Storage { get; init; }

    /// <summary>A snapshot, or with a slash a chip file, to start from. It decides the part, seed, bad blocks and wear.</summary>
    public string? From { get; init; }

    /// <summary>Names and values to find the chip by.</summary>
    public IReadOnlyDictionary<string, string> Labels { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    /// <summary>A chip that starts as a copy of a snapshot on the farm.</summary>
    public static ChipSpec FromSnapshot(string name) => new() { From = name };

    /// <summary>What a restore keeps of a chip's own spec: how it is run. The snapshot gives the rest.</summary>
    internal ChipSpec WithoutSilicon() => this with { Seed = null, BadBlocks = null, Wear = null, Faults = null };

    /// <summary>
    /// Settles everything left open. The caller draws the seed, replaces a profile that is only named,
    /// and passes the spec of the snapshot in <see cref="From"/>.
    /// </summary>
    internal ChipSpec Resolve(ChipClock defaultClock, ulong drawnSeed, ChipSpec? snapshot = null)
    {
        var spec = snapshot is null ? this : SpecRules.Inherit(this, snapshot);
        spec = spec with
        {
            Seed = spec.Seed ?? drawnSeed,
            Clock = Clock ?? defaultClock,
            Faults = spec.Faults ?? (spec.Wear is null ? BuiltInProfiles.None : BuiltInProfiles.Datasheet),
        };
        if (From is not null && snapshot is null)
            throw new InvalidInputException($"The snapshot '{From}' is kept by a farm; lease the chip there, not in process.");
        if (spec.Faults.IsReference)
        {
            throw new InvalidInputException(
                Spelling.Unknown("fault profile", spec.Faults.Name, FaultProfile.BuiltIn.Select(profile => profile.Name))
                + " A stored profile works only on its farm; elsewhere, give its file.");
        }

        SpecRules.Check(spec);
        return spec;
    }
}
