using System.Security.Cryptography;

namespace FlashFarm.Examples;

/// <summary>
/// Survives a cut at any moment. A checksum exposes torn pages, a sequence number finds the newest table,
/// and it only ever erases the one of its two blocks that does not hold that table.
/// </summary>
public sealed class MendedStore(NandChip chip) : KeyValueStore
{
    private const int FirstBlock = 2;
    private const int ChecksumSize = SHA256.HashSizeInBytes;

    private int _block = FirstBlock;
    private int _pagesLeft;
    private int _sequence;

    public override async Task MountAsync()
    {
        foreach (var (index, page) in (await chip.ReadBlocksAsync(FirstBlock, count: 2)).Index())
        {
            var record = page.Data[ChecksumSize..];
            if (IsErased(page)
                || !page.Data.Span.StartsWith(SHA256.HashData(record.Span))
                || BitConverter.ToInt32(record.Span) <= _sequence)
            {
                continue;
            }

            _sequence = BitConverter.ToInt32(record.Span);
            _block = FirstBlock + index / chip.Part.PagesPerBlock;
            Load(record.Span[sizeof(int)..]);
        }

        // A page that looks blank may have been cut at its very start, so the first put moves to a freshly erased block.
        _pagesLeft = 0;
    }

    protected override async Task SaveAsync(byte[] table)
    {
        if (_pagesLeft == 0)
        {
            _block ^= 1;
            await chip.EraseBlockAsync(_block);
            _pagesLeft = chip.Part.PagesPerBlock;
        }

        var padding = Enumerable.Repeat((byte)0xFF, chip.Part.PageSize - ChecksumSize - sizeof(int) - table.Length);
        byte[] record = [.. BitConverter.GetBytes(++_sequence), .. table, .. padding];
        await chip.ProgramPageAsync(
            _block, chip.Part.PagesPerBlock - _pagesLeft--, SHA256.HashData(record).Concat(record).ToArray());
    }
}
