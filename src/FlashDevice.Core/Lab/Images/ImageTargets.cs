namespace FlashDevice.Core;

/// <summary>Holds the blocks of an image against those of the chip that they would replace.</summary>
internal sealed class ImageTargets(Chip chip, ImageOptions options, ImagePages image, List<int> blocks)
{
    private readonly BlockReport[] _reports = [.. blocks.Select(chip.Lab.InspectBlock)];

    /// <summary>Refuses an image that would cover a bad block or wipe a mark. Otherwise gives any warnings.</summary>
    public List<string> Check()
    {
        // A raw dump brings its own marks, so it need only agree about the blocks that left the factory bad.
        var bad = Where((report, index) => options.IsRaw
            ? report.Health == BlockHealth.FactoryBad && !image.WrittenIn(index).Any(IsMarker)
            : report.Health != BlockHealth.Good);
        var wiped = Where((report, _) => !options.IsRaw && report is { Marked: true, Health: BlockHealth.Good });
        if (!options.Force && bad is [var first, ..])
        {
            throw new InvalidInputException(
                $"The image would cover block {first}, which is bad. Add --skip-bad, or choose another start block.");
        }

        if (!options.Force && wiped is not [])
        {
            throw new InvalidInputException(
                $"The image would cover {ImageText.Blocks(wiped)} marked bad. These are only marks, left by a driver or an "
                    + "earlier raw import, and the cells work: --force replaces them, and --skip-bad passes over them.");
        }

        List<string> warnings = [];
        if (bad is not [])
            warnings.Add($"Wrote over {ImageText.Blocks(bad)} where the chip is really bad; writing there still fails.");
        if (Where((report, index) => report.Health == BlockHealth.Good && image.IsMarked(index)) is [_, ..] marked)
        {
            warnings.Add(options.MarkedBad
                ? $"Made {ImageText.Blocks(marked)} really bad, as the dump marks."
                : $"The dump has {ImageText.Blocks(marked)} marked bad, of {blocks.Count}. These are only marks, which "
                    + "--skip-bad and drivers pass over and an erase wipes; --marked-bad makes such blocks really bad. A dump "
                    + $"with tags or data at spare byte {chip.Part.MarkerColumn - chip.Part.PageSize} looks marked too.");
        }

        return warnings;
    }

    private bool IsMarker((int Page, byte[] Data) written) => chip.Part.IsMarked(written.Data);

    private List<int> Where(Func<BlockReport, int, bool> test) => [.. blocks.Where((_, index) => test(_reports[index], index))];
}
