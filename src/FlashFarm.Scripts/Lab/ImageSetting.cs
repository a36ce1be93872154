namespace FlashFarm.Scripts;

/// <summary>One option of <c>import</c> or <c>export</c>, for the commands and the script steps alike.</summary>
/// <param name="Name">With its dashes.</param>
/// <param name="Value">What help calls its value; null for a switch.</param>
/// <param name="Description">For help.</param>
/// <param name="Apply">Gives the job with this option set.</param>
internal sealed record ImageSetting(string Name, string? Value, string Description, Func<ImageJob, string, ImageJob> Apply)
{
    public const string FileValue = "FILE";

    private static readonly ImageSetting[] Layout =
    [
        Switch("--oob", "Each page is followed by its spare bytes, as with nanddump --oob.", o => o with { Oob = true }),
        Number(
            "--spare-size", "The file has this many spare bytes for each page, not the part's number. Implies --oob.",
            (o, size) => o with { SpareSize = size }),
        new(
            "--spare-file", FileValue, "The spare bytes are in this file, and the data alone in the other.",
            (job, path) => job with { SparePath = path }),
        Number("--start-block", "The block at which the image starts.", (o, block) => o with { StartBlock = block }),
        Switch("--skip-bad", "Pass over blocks that are bad or marked so.", o => o with { SkipBadBlocks = true }),
    ];

    public static IReadOnlyList<ImageSetting> ForImport { get; } =
    [
        .. Layout,
        Switch("--pad", "Fill a last page that is not whole with FF.", o => o with { Pad = true }),
        Switch("--fix-ecc", "Replace a raw dump's parity with that of the part's on-die ECC.", o => o with { FixEcc = true }),
        Switch("--marked-bad", "Make the blocks that a raw dump marks bad really bad.", o => o with { MarkedBad = true }),
        Switch(
            "--force", "Import as told, whatever the file looks like, and over bad or marked blocks. Implies --pad.",
            o => o with { Force = true }),
    ];

    public static IReadOnlyList<ImageSetting> ForExport { get; } =
    [
        .. Layout,
        Number("--block-count", "Only this many blocks.", (o, count) => o with { BlockCount = count }),
        Switch("--corrected", "Give the bytes as the part's on-die ECC would correct them.", o => o with { Corrected = true }),
    ];

    private static ImageSetting Switch(string name, string description, Func<ImageOptions, ImageOptions> set) =>
        new(name, null, description, (job, _) => job with { Options = set(job.Options) });

    private static ImageSetting Number(string name, string description, Func<ImageOptions, int, ImageOptions> set) =>
        new(name, "N", description, (job, text) => WholeNumber.ReadInt(text) is { } number
            ? job with { Options = set(job.Options, number) }
            : throw new InvalidInputException(WholeNumber.Refusal(name, text)));
}
