using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// Whole blocks at the part's full speed: one batch for each block, with its cache commands, or for each pair of
/// blocks 2n and 2n+1 where it has two-plane commands. Errors are as for <see cref="PageHelpers"/>.
/// </summary>
public static class BlockHelpers
{
    private const int MostStepsPerPage = 12;
    private const PartFeatures Fast = PartFeatures.CacheRead | PartFeatures.CacheProgram | PartFeatures.TwoPlane;

    /// <summary>Reads every page of <paramref name="count"/> blocks, and gives them in order.</summary>
    public static async Task<IReadOnlyList<PageContent>> ReadBlocksAsync(
        this NandChip chip, int firstBlock, int count = 1, CancellationToken cancellationToken = default)
    {
        var part = chip.Part;
        var firstRow = part.CheckedRow(firstBlock, 0);
        InvalidInputException.ThrowIfOutside(count, 1, part.Blocks - firstBlock, "The number of blocks");
        await chip.UseBufferReadsAsync(firstRow, cancellationToken).ConfigureAwait(false);
        var usable = await chip.UsableAsync(firstRow, cancellationToken).ConfigureAwait(false);

        // ONFI 1.0 has no two-plane cache read, and a cache read alone already hides tR.
        if (part.Has(PartFeatures.Onfi))
            usable &= ~PartFeatures.TwoPlane;
        var pages = new PageContent[count * part.PagesPerBlock];
        async Task ReadAsync(Run run)
        {
            var reply = await chip.CompleteAsync(ReadRun(chip.Begin(), part, run), run.Row, cancellationToken)
                .ConfigureAwait(false);
            for (var i = 0; i < run.Pages * run.Planes; i++)
                pages[run.RowAt(part, i / run.Planes, i % run.Planes) - firstRow] = Sequences.PageAt(reply, part, i);
        }

        // The next batch is on its way while the last reply comes back, so a remote chip never waits for the host.
        var previous = Task.CompletedTask;
        foreach (var run in Runs(part, usable, firstRow, pages.Length))
        {
            var next = ReadAsync(run);
            await previous.ConfigureAwait(false);
            previous = next;
        }

        await previous.ConfigureAwait(false);
        return pages;
    }

    /// <summary>
    /// Programs whole pages from the start of an erased block, running on into the next blocks as far as the bytes go.
    /// </summary>
    /// <param name="chip">The chip.</param>
    /// <param name="firstBlock">The block to start at.</param>
    /// <param name="bytes">The pages, end to end.</param>
    /// <param name="withSpare">Each page is followed by its spare bytes.</param>
    /// <param name="cancellationToken">Stops between batches.</param>
    public static async Task ProgramBlocksAsync(
        this NandChip chip,
        int firstBlock,
        ReadOnlyMemory<byte> bytes,
        bool withSpare = false,
        CancellationToken cancellationToken = default)
    {
        var part = chip.Part;
        var (firstRow, size) = (part.CheckedRow(firstBlock, 0), withSpare ? part.RawPageSize : part.PageSize);
        if (bytes.Length % size != 0)
        {
            throw new InvalidInputException(
                $"{bytes.Length} bytes are not a whole number of {size}-byte pages; pad them with FF, or check withSpare.");
        }

        InvalidInputException.ThrowIfOutside(bytes.Length / size, 1, part.Rows - firstRow, "The number of pages");
        var usable = await chip.UsableAsync(firstRow, cancellationToken).ConfigureAwait(false);
        foreach (var run in Runs(part, usable, firstRow, bytes.Length / size))
        {
            var batch = ProgramRun(chip.Begin().Unlock(part), part, run, row => bytes.Slice((row - firstRow) * size, size));
            CheckRun(part, run, await chip.CompleteAsync(batch, run.Row, cancellationToken).ConfigureAwait(false));
        }
    }

    private static async ValueTask<PartFeatures> UsableAsync(this NandChip chip, int row, CancellationToken cancellationToken) =>
        await chip.IsCorrectingAsync(row, cancellationToken).ConfigureAwait(false)
            ? PartFeatures.None
            : chip.Part.Features & Fast;

    /// <summary>
    /// Divides rows into runs that each fit a batch. Only a custom part's very large blocks need more than one.
    /// </summary>
    private static IEnumerable<Run> Runs(Part part, PartFeatures usable, int firstRow, int rows)
    {
        var perBlock = part.PagesPerBlock;
        for (int row = firstRow, end = firstRow + rows; row < end;)
        {
            var planes = usable.HasFlag(PartFeatures.TwoPlane) && part.PlaneOf(row) == 0 && end - row >= 2 * perBlock ? 2 : 1;
            var pages = Math.Min(perBlock, end - row);
            var most = Math.Min(Batch.MaxBytes / (part.RawPageSize + 16), Batch.MaxSteps / MostStepsPerPage - 1) / planes;
            for (var page = 0; page < pages; page += most)
                yield return new(row + page, Math.Min(most, pages - page), planes, usable);
            row += planes * perBlock;
        }
    }

    private static Batch ReadRun(Batch batch, Part part, Run run)
    {
        var cached = run.Usable.HasFlag(PartFeatures.CacheRead) && run.Pages > 1;
        for (var page = 0; page < run.Pages; page++)
        {
            var row = run.RowAt(part, page, 0);
            if (!cached && run.Planes == 1)
            {
                batch.ReadPage(part, row, 0, part.RawPageSize);
                continue;
            }

            if (run.Planes == 2 && (page == 0 || !cached))
            {
                batch
                    .Row(part, row)
                    .Row(part, run.RowAt(part, page, 1))
                    .Command(cached && part.Has(PartFeatures.CacheRead33) ? (byte)0x33 : (byte)0x30)
                    .Wait();
            }
            else if (page == 0)
            {
                batch.Command(0x00).PageAddress(part, row, 0).Command(0x30).Wait();
            }

            if (cached)
                batch.Command(page < run.Pages - 1 ? (byte)0x31 : (byte)0x3F).Wait();
            for (var plane = 0; plane < run.Planes; plane++)
            {
                if (run.Planes == 2)
                {
                    batch
                        .Command(0x00)
                        .PageAddress(part, run.RowAt(part, page, plane), 0)
                        .Command(0x05)
                        .Address(0x00, 0x00)
                        .Command(0xE0);
                }

                batch.Output(part, part.RawPageSize);
            }
        }

        return batch;
    }

    private static Batch ProgramRun(Batch batch, Part part, Run run, Func<int, ReadOnlyMemory<byte>> bytesOf)
    {
        var cached = run.Usable.HasFlag(PartFeatures.CacheProgram);
        var (secondLoad, status) = ((byte)(part.Has(PartFeatures.No81) ? 0x80 : 0x81), StatusOpcode(part, run));
        for (var page = 0; page < run.Pages; page++)
        {
            var row = run.RowAt(part, page, 0);
            if (!cached && run.Planes == 1)
            {
                batch.ProgramPage(part, row, bytesOf(row));
                continue;
            }

            batch.Load(part, 0x80, row, bytesOf(row));
            if (run.Planes == 2 && run.RowAt(part, page, 1) is var second)
                batch.Command(0x11).Wait().Load(part, secondLoad, second, bytesOf(second));
            batch.Command(cached && page < run.Pages - 1 ? (byte)0x15 : (byte)0x10).Wait();
            if (status == 0x78)
                batch.Row(part, row, status).Read(1).Row(part, run.RowAt(part, page, 1), status).Read(1);
            else
                batch.Command(status).Read(1);
        }

        return batch;
    }

    private static void CheckRun(Part part, Run run, BatchReply reply)
    {
        var statuses = StatusOpcode(part, run) == 0x78 ? [.. reply.Data.ToArray().Chunk(2).Select(Join)] : reply.Data.Span;
        var byPlane = StatusOpcode(part, run) != 0x70;
        for (var page = 0; page < run.Pages; page++)
        {
            // A cached page's result comes with the next page's status, in the bits for the previous page.
            var late = run.Usable.HasFlag(PartFeatures.CacheProgram) && page < run.Pages - 1;
            var status = statuses[late ? page + 1 : page];
            var failedPlanes = byPlane ? status >> (late ? 3 : 1) & 0b11 : late ? status >> 1 & 1 : 0;
            if (failedPlanes != 0)
            {
                throw HelperBatch.Failed(
                    part, FlashOperation.Program, run.RowAt(part, page, failedPlanes == 0b10 ? 1 : 0), status, reply);
            }

            if (!late)
                HelperBatch.CheckStatus(part, FlashOperation.Program, run.RowAt(part, page, 0), status, reply);
        }
    }

    /// <summary>What 78h gives for each plane, in the form that F1h gives for both.</summary>
    private static byte Join(byte[] planes) => (byte)planes.Index().Aggregate(
        0, (both, plane) => both | plane.Item & 0xE1 | ((plane.Item & 1) << 1 | (plane.Item & 2) << 2) << plane.Index);

    private static byte StatusOpcode(Part part, Run run) => (byte)(
        run.Planes == 1 ? 0x70
        : part.Has(PartFeatures.StatusF1) ? 0xF1
        : part.Has(PartFeatures.Status71) ? 0x71
        : part.Has(PartFeatures.Status78) ? 0x78
        : 0x70);

    /// <summary>Consecutive pages of one block, or the same pages of two.</summary>
    private readonly record struct Run(int Row, int Pages, int Planes, PartFeatures Usable)
    {
        public int RowAt(Part part, int page, int plane) => Row + page + plane * part.PagesPerBlock;
    }
}
