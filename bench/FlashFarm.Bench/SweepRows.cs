namespace FlashFarm.Bench;

/// <summary>A sweep's speed must not depend on what else the chip holds.</summary>
internal static class SweepRows
{
    private const int Operations = 1000;

    public static async Task MeasureAsync(List<Row> rows)
    {
        await using var chip = LocalChip.Create(new ChipSpec("F59L4G81CA") { Seed = 1 });
        await MeasureAsync(rows, "blank", chip.Snapshot());
        await Pages.FillAsync(chip, 0, chip.Part.Blocks);
        await MeasureAsync(rows, "full", chip.Snapshot());
    }

    private static async Task MeasureAsync(List<Row> rows, string state, ChipSnapshot start)
    {
        var clock = Stopwatch.StartNew();
        var result = await PowerCutSweep.RunAsync(start, WorkloadAsync, _ => Task.CompletedTask);
        rows.Add(new($"Power-cut sweep, {state} 4 Gbit chip", result.Cuts / clock.Elapsed.TotalSeconds, "cuts/s",
            $"{result.Cuts} cuts in {result.Operations} operations", AtLeast: 1000));
    }

    private static async Task WorkloadAsync(NandChip chip)
    {
        var data = Seeded.Bytes(chip.Part.PageSize);
        for (var operation = 0; operation < Operations; operation++)
        {
            var (round, step) = Math.DivRem(operation, chip.Part.PagesPerBlock + 1);
            await (step == 0 ? chip.EraseBlockAsync(round % 4) : chip.ProgramPageAsync(round % 4, step - 1, data));
        }
    }
}
