using System.Diagnostics;
using System.Numerics;
using FlashDevice.Core;

namespace FlashFarm.Cli.Load;

/// <summary>One chip under load: runs single operations, times them, and checks every byte that comes back.</summary>
internal sealed class LoadTarget(NandChip chip, LoadStats stats)
{
    // A page's data is a window on this, so that nothing is generated or remembered for each page.
    private const int Windows = 1 << 20;
    private static readonly byte[] Noise = MakeNoise();

    private readonly Part _part = chip.Part;
    private readonly Draw _data = new(chip.Spec.Seed.GetValueOrDefault());

    // What a host's ECC would correct is no mismatch on a chip that is meant to have bit errors.
    private readonly int _correctable =
        chip.Spec.Faults is { WearModel: false, Rules.Count: 0 } || chip.Part.CorrectsItself ? 0 : chip.Part.EccBits;

    /// <summary>Whether operations count towards the figures; those that prepare the chip do not.</summary>
    public bool Measuring { get; set; }

    /// <summary>Returns false if the chip reports failure.</summary>
    public ValueTask<bool> EraseAsync(int block, CancellationToken cancel) =>
        WriteAsync(
            FlashOperation.Erase, chip.RentBatch().EraseBlock(_part, _part.RowOf(block, 0)), _part.RowOf(block, 0), cancel);

    /// <summary>
    /// Programs the data that belongs to this row in this erase cycle. Returns false if the chip reports failure.
    /// </summary>
    public ValueTask<bool> ProgramAsync(int row, int cycle, CancellationToken cancel) =>
        WriteAsync(FlashOperation.Program, chip.RentBatch().ProgramPage(_part, row, DataOf(row, cycle)), row, cancel);

    public async ValueTask VerifyAsync(int row, int cycle, CancellationToken cancel)
    {
        var reply = await RunAsync(FlashOperation.Read, chip.RentBatch().ReadPage(_part, row, 0, _part.PageSize), row, cancel);
        var read = reply.Data.Span[^_part.PageSize..];
        var expected = DataOf(row, cycle).Span;
        if (!read.SequenceEqual(expected))
            Judge(row, read, expected);
    }

    private static byte[] MakeNoise()
    {
        var noise = new byte[Windows + PartRules.MaxPageSize];
        new Random(0).NextBytes(noise);
        return noise;
    }

    private ReadOnlyMemory<byte> DataOf(int row, int cycle) =>
        Noise.AsMemory(_data.At(row).At(cycle).Below(Windows), _part.PageSize);

    private async ValueTask<bool> WriteAsync(FlashOperation operation, Batch batch, int row, CancellationToken cancel) =>
        !HelperBatch.ShowsFailure(_part, operation, (await RunAsync(operation, batch, row, cancel)).Data.Span[0]);

    private async ValueTask<BatchReply> RunAsync(FlashOperation operation, Batch batch, int row, CancellationToken cancel)
    {
        var start = Stopwatch.GetTimestamp();
        var reply = await chip.CompleteAsync(batch, row, cancel);
        if (Measuring)
        {
            stats.Record(
                operation,
                operation == FlashOperation.Erase ? 0 : _part.PageSize,
                Durations.Of(Stopwatch.GetElapsedTime(start)),
                chip.Spec.Clock == ChipClock.Realtime ? reply.EndNs - reply.StartNs : null);
        }

        if (reply.Violations.Count > 0)
            stats.AddProblem($"{chip.Name}: {reply.Violations[0]}", isMismatch: false);
        if (reply.Warnings.Count > 0)
            stats.AddWarnings(reply.Warnings.Count);
        return reply;
    }

    private void Judge(int row, ReadOnlySpan<byte> read, ReadOnlySpan<byte> expected)
    {
        var flips = new int[_part.Sectors];
        for (var column = 0; column < read.Length; column++)
            flips[column / Part.SectorSize] += BitOperations.PopCount((uint)(read[column] ^ expected[column]));
        if (flips.Max() <= _correctable)
        {
            stats.AddCorrectableBits(flips.Sum());
            return;
        }

        var first = read.CommonPrefixLength(expected);
        stats.AddProblem(
            $"{chip.Name} (seed {chip.Spec.Seed}): block {_part.BlockOf(row)}, "
                + $"page {_part.PageOf(row)} differs in {flips.Sum()} bits, "
            + $"first at byte {first}: wrote {expected[first]:X2}, read {read[first]:X2}.",
            isMismatch: true);
    }
}
