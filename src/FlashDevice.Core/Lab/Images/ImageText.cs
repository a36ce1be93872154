namespace FlashDevice.Core;

/// <summary>Phrases that the messages about images share.</summary>
internal static class ImageText
{
    private const int BlocksShown = 8;

    public static string Count(long count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";

    /// <summary>As in "3 blocks (5, 9, 12)".</summary>
    public static string Blocks(IReadOnlyCollection<int> blocks) =>
        $"{Count(blocks.Count, "block")} ({string.Join(", ", blocks.Take(BlocksShown))}"
        + (blocks.Count > BlocksShown ? ", ...)" : ")");

    public static InvalidInputException NoOnDieEcc(Part part, string option) =>
        new($"The {part} has no on-die ECC, so any parity in its pages is the host's own. Leave {option} out.");
}
