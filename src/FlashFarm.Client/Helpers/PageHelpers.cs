using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// Page and block operations that work on every part. Each waits for the chip to be ready first; on an SPI part, programs
/// and erases also lift the block lock, and reads turn continuous read off.
/// They throw <see cref="FlashException"/> when the chip reports failure or stays busy,
/// and <see cref="PowerLostException"/> when its power is off.
/// </summary>
public static class PageHelpers
{
    private const int PagesScannedPerBatch = 384;

    /// <summary>Resets the chip, even a busy one, and waits until it may be used. Call it after a power-on.</summary>
    public static async ValueTask ResetAsync(this NandChip chip, CancellationToken cancellationToken = default)
    {
        var batch = chip.Part.Spi is { } family
            ? chip.RentBatch().Frame(family, SpiAction.Reset).Wait().DelayNs(chip.Part.Timings.TPuw)
            : chip.RentBatch().Command(0xFF).Wait();
        await chip.CompleteAsync(batch, 0, cancellationToken).ConfigureAwait(false);
    }

    /// <summary>Reads the ID bytes.</summary>
    public static async ValueTask<ReadOnlyMemory<byte>> ReadIdAsync(
        this NandChip chip, CancellationToken cancellationToken = default)
    {
        var length = chip.Part.Id.Length;
        var batch = chip.Part.Spi is { } family
            ? chip.Begin().Frame(family, SpiAction.ReadId, read: length)
            : chip.Begin().Command(0x90).Address(0x00).Read(length);
        if (chip.Part.Has(PartFeatures.ReadAfterId))
            batch.Command(0x00);
        return (await chip.CompleteAsync(batch, 0, cancellationToken).ConfigureAwait(false)).Data;
    }

    /// <summary>Reads a page's data and spare bytes.</summary>
    public static async ValueTask<PageContent> ReadPageAsync(
        this NandChip chip, int block, int page, CancellationToken cancellationToken = default)
    {
        var (part, row) = (chip.Part, chip.Part.CheckedRow(block, page));
        if (part.Spi?.BufferBit is not null)
            await chip.UseBufferReadsAsync(row, cancellationToken).ConfigureAwait(false);
        var reply = await chip.CompleteAsync(chip.Begin().ReadPage(part, row, 0, part.RawPageSize), row, cancellationToken)
            .ConfigureAwait(false);
        return Sequences.PageAt(reply, part, 0);
    }

    /// <summary>
    /// Programs a page from its first byte. Bytes past the data go to the spare area; those not given stay as they are.
    /// </summary>
    public static async ValueTask ProgramPageAsync(
        this NandChip chip, int block, int page, ReadOnlyMemory<byte> bytes, CancellationToken cancellationToken = default)
    {
        var (part, row) = (chip.Part, chip.Part.CheckedRow(block, page));
        InvalidInputException.ThrowIfOutside(bytes.Length, 1, part.RawPageSize, "The number of bytes for a page");
        var reply = await chip.CompleteAsync(chip.Begin().Unlock(part).ProgramPage(part, row, bytes), row, cancellationToken)
            .ConfigureAwait(false);
        HelperBatch.CheckStatus(part, FlashOperation.Program, row, reply.Data.Span[0], reply);
    }

    /// <summary>Erases a block.</summary>
    public static async ValueTask EraseBlockAsync(this NandChip chip, int block, CancellationToken cancellationToken = default)
    {
        var (part, row) = (chip.Part, chip.Part.CheckedRow(block, 0));
        var reply = await chip.CompleteAsync(chip.Begin().Unlock(part).EraseBlock(part, row), row, cancellationToken)
            .ConfigureAwait(false);
        HelperBatch.CheckStatus(part, FlashOperation.Erase, row, reply.Data.Span[0], reply);
    }

    /// <summary>
    /// Lists the blocks with a bad-block marker on their first, second or last page, as a driver would at start-up.
    /// </summary>
    public static Task<IReadOnlyList<int>> ScanBadBlocksAsync(
        this NandChip chip,
        CancellationToken cancellationToken = default) => chip.ScanBadBlocksAsync(chip.Part.Blocks, cancellationToken);

    internal static async Task<IReadOnlyList<int>> ScanBadBlocksAsync(
        this NandChip chip, int blocks, CancellationToken cancellationToken)
    {
        var part = chip.Part;
        var stride = Sequences.StatusBytes(part) + 1;
        await chip.UseBufferReadsAsync(0, cancellationToken).ConfigureAwait(false);
        var bad = new SortedSet<int>();
        foreach (var rows in Enumerable
                .Range(0, blocks)
                .SelectMany(block => part.MarkerPages.Select(page => part.RowOf(block, page)))
                .Chunk(PagesScannedPerBatch))
        {
            var batch = rows.Aggregate(chip.Begin(), (steps, row) => steps.ReadPage(part, row, part.MarkerColumn, 1));
            var markers = (await chip.CompleteAsync(batch, rows[0], cancellationToken).ConfigureAwait(false)).Data;
            bad.UnionWith(rows.Where((_, index) => markers.Span[(index + 1) * stride - 1] != 0xFF).Select(part.BlockOf));
        }

        return [.. bad];
    }
}
