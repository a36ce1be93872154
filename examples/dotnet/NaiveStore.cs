namespace FlashFarm.Examples;

/// <summary>
/// Passes every test in which the power stays on. It trusts the last page that is not blank,
/// and when its block is full it erases the only copy of the table.
/// </summary>
public sealed class NaiveStore(NandChip chip) : KeyValueStore
{
    private const int Block = 1;

    private int _nextPage;

    public override async Task MountAsync()
    {
        var written = (await chip.ReadBlocksAsync(Block)).TakeWhile(page => !IsErased(page)).ToList();
        _nextPage = written.Count;
        if (written.Count > 0)
            Load(written[^1].Data.Span);
    }

    protected override async Task SaveAsync(byte[] table)
    {
        if (_nextPage == chip.Part.PagesPerBlock)
        {
            await chip.EraseBlockAsync(Block);
            _nextPage = 0;
        }

        await chip.ProgramPageAsync(Block, _nextPage++, table);
    }
}
