namespace FlashDevice.Core;

/// <summary>Which rows may share an operation.</summary>
internal static class TwoPlaneRules
{
    /// <summary>Whether the rows are one, or a legal pair; reports a pair that is not.</summary>
    public static bool Allow(Die die, Rows rows, FlashOperation operation)
    {
        if (rows.Count == 1)
            return true;

        var part = die.Part;
        var (first, second) = (part.BlockOf(rows.First), part.BlockOf(rows.Second));
        var fix = part.PlaneOf(rows.First) == part.PlaneOf(rows.Second) ? "one even and one odd block"
            : operation == FlashOperation.Erase && !part.Has(PartFeatures.Onfi) ? null
            : part.Has(PartFeatures.PairedBlocks) && first / 2 != second / 2 ? "blocks 2n and 2n+1"
            : operation != FlashOperation.Erase && part.PageOf(rows.First) != part.PageOf(rows.Second)
                ? "the same page in both blocks"
            : null;
        if (fix is not null)
        {
            die.Violations.Report(
                ViolationKind.PlaneMismatch,
                $"Blocks {first} and {second} cannot share this two-plane {Spelling.NameOf(operation)}. Address {fix}.",
                rows.Second);
        }

        return fix is null;
    }
}
