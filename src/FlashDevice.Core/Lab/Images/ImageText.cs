namespace FlashDevice.Core;

/// <summary>Phrases that the messages about images share.</summary>
internal static class ImageText
{
    private const int BlocksShown = 8;

    /// <summary>As in "3 blocks (5, 9, 12)".</summary>
    public static string Blocks(IReadOnlyCollection<int> blocks) =>
        $"{Phrases.Count(blocks.Count, "block")} ({string.Join(", ", blocks.Take(BlocksShown))}"
        + (blocks.Count > BlocksShown ? ", ...)" : ")");

    public static InvalidInputException NoOnDieEcc(Part part, string option) =>
        new($"The {part} has no on-die ECC, so any parity in its pages is the host's own. Leave {option} out.");
}
