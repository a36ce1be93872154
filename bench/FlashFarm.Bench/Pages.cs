namespace FlashFarm.Bench;

internal static class Pages
{
    /// <summary>What a batch takes on the real chip, in microseconds.</summary>
    public static double ChipTime(BatchReply reply) => (reply.EndNs - reply.StartNs) / 1000.0;

    /// <summary>Programs the data bytes of a range of blocks.</summary>
    public static async Task FillAsync(NandChip chip, int firstBlock, int endBlock)
    {
        var pair = Seeded.Bytes(2 * chip.Part.PagesPerBlock * chip.Part.PageSize);
        for (var block = firstBlock; block < endBlock; block += 2)
            await chip.ProgramBlocksAsync(block, pair);
    }
}
