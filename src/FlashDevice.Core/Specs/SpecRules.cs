namespace FlashDevice.Core;

/// <summary>Checks that the keys of a spec agree with each other and with the part.</summary>
internal static class SpecRules
{
    private const int MaxLabels = 32;
    private const int MaxLabelValueLength = 256;

    public static void Check(ChipSpec spec)
    {
        CheckLabels(spec.Labels);
        foreach (var (name, level) in spec.Violations)
        {
            if (ViolationRules.Find(name) is var spelled && spelled != name)
                throw new InvalidInputException($"violations: write {Spelling.Quote(name)} as '{spelled}'.");
            if (!Enum.IsDefined(level))
                throw new InvalidInputException($"violations: '{name}' must be an error, a warning or off.");
        }

        if (spec.From is not null && !spec.From.Contains('/', StringComparison.Ordinal))
            Names.Check(spec.From, "snapshot");
        if (spec.Faults is not null)
            FaultRules.Check(spec.Faults);

        if (spec.Part is { } part)
            CheckAgainst(spec, part);
        else if (spec.From is null)
            throw new InvalidInputException($"The spec names no part. Known: {string.Join(", ", Part.BuiltIn)}.");
    }

    /// <summary>The silicon is the snapshot's; how it is hosted, and its faults if given, are the new spec's.</summary>
    public static ChipSpec Inherit(ChipSpec spec, ChipSpec snapshot)
    {
        void Same(string key, object? asked, object? held)
        {
            if (asked is not null && asked.ToString() != held?.ToString())
            {
                throw new InvalidInputException(
                    $"{key}: the snapshot has {held ?? "none"}, not {asked}. Leave '{key}' out when 'from' is given.");
            }
        }

        Same("part", spec.Part, snapshot.Part);
        if (spec.Part is { } part && snapshot.Part?.IsSameAs(part) == false)
        {
            throw new InvalidInputException(
                $"part: the snapshot has another definition of {part}. Leave 'part' out when 'from' is given.");
        }

        Same("seed", spec.Seed, snapshot.Seed);
        Same("bad-blocks", spec.BadBlocks, snapshot.BadBlocks ?? BadBlocks.None);
        Same("wear", spec.Wear, snapshot.Wear);
        return spec with
        {
            Part = snapshot.Part,
            Seed = snapshot.Seed,
            BadBlocks = snapshot.BadBlocks,
            Wear = snapshot.Wear,
            Faults = spec.Faults ?? snapshot.Faults,
        };
    }

    public static void CheckFits(NumberSet? numbers, int count, string key, string unit, Part part)
    {
        if (numbers?.Highest >= count)
        {
            throw new InvalidInputException(
                $"{key}: the {part} has no {unit} {numbers.Highest}; they run from 0 to {count - 1}.");
        }
    }

    private static void CheckAgainst(ChipSpec spec, Part part)
    {
        CheckFits(spec.BadBlocks?.Listed, part.Blocks, "bad-blocks", "block", part);
        if (spec.BadBlocks?.Listed?.Contains(0) == true)
            throw new InvalidInputException("bad-blocks: block 0 always leaves the factory good. To break it, inject a fault.");
        foreach (var (blocks, _) in spec.Wear?.Ranges ?? [])
            CheckFits(blocks, part.Blocks, "wear", "block", part);
        foreach (var rule in spec.Faults?.Rules ?? [])
            FaultRules.CheckFits(rule, part);
        if (spec.AutoRead && !part.Has(PartFeatures.AutoRead) && part.Bus != BusKind.Spi)
            throw new InvalidInputException($"auto-read: the {part} has no read at power-on; leave the key out.");
    }

    public static void CheckLabels(IReadOnlyDictionary<string, string> labels)
    {
        InvalidInputException.ThrowIfOutside(labels.Count, 0, MaxLabels, "The number of labels");
        foreach (var (name, value) in labels)
        {
            Names.Check(name, "label");
            if (value.Length > MaxLabelValueLength || value.Any(char.IsControl))
            {
                throw new InvalidInputException(
                    $"labels: the value of '{name}' must be one line of at most {MaxLabelValueLength} characters.");
            }
        }
    }
}
