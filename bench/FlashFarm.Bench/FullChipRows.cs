namespace FlashFarm.Bench;

/// <summary>A durable 4 Gbit chip on a default farm, a tenth full and then full.</summary>
internal static class FullChipRows
{
    private const int Tenth = 204;

    public static async Task MeasureAsync(List<Row> rows)
    {
        await using var farm = await FarmProcess.StartAsync(["--spare", "1"]);
        var part = Part.Find("F59L4G81CA");
        await using (var client = farm.Connect())
            await client.CreateAsync(new(part) { Clock = ChipClock.Virtual }, "big");

        var (tenth, full) = (await FillAndRestartAsync(farm, 0, Tenth), await FillAndRestartAsync(farm, Tenth, part.Blocks));

        var data = (double)part.Rows * part.PageSize / 1e6;
        var growth = (double)part.Blocks / Tenth;
        rows.Add(new("Full 4 Gbit chip, device memory", Math.Max(full.Filled, full.Loaded) / data, "x its data",
            $"{full.Filled:0} MB when filled, {full.Loaded:0} MB after a restart; data {data:0} MB", AtMost: 1.2));
        await Task.Delay(TimeSpan.FromSeconds(20));
        await using var watcher = farm.Connect();
        var idle = await MemoryAsync(watcher);
        rows.Add(new("Full 4 Gbit chip, device memory once idle", idle / data, "x its data", $"{idle:0} MB", AtMost: 1.2));
        rows.Add(new("Full 4 Gbit chip, farm restart", full.Restart / tenth.Restart / growth, "x linear",
            $"{full.Restart:0.0} s; a tenth {tenth.Restart:0.0} s", AtMost: 1.1));
        rows.Add(new("Full 4 Gbit chip, export of the filled blocks", full.Export / tenth.Export / growth, "x linear",
            $"{full.Export:0.00} s; a tenth {tenth.Export:0.00} s", AtMost: 1.1));
    }

    private static async Task<double> MemoryAsync(FarmClient client) =>
        ProcessUse.PrivateMegabytes((await client.GetAsync("big")).Instance!.Pid);

    private static async Task<(double Filled, double Loaded, double Restart, double Export)> FillAndRestartAsync(
        FarmProcess farm, int firstBlock, int endBlock)
    {
        double filled;
        await using (var writer = farm.Connect())
        {
            await Pages.FillAsync(await writer.OpenAsync("big"), firstBlock, endBlock);
            filled = await MemoryAsync(writer);
        }

        var clock = Stopwatch.StartNew();
        await farm.StartAgainAsync();
        await using var reader = farm.Connect();
        var chip = await reader.OpenAsync("big");
        await chip.ReadPageAsync(endBlock - 1, 0);
        var (restart, loaded) = (clock.Elapsed.TotalSeconds, await MemoryAsync(reader));

        var exports = new Samples();
        for (var round = 0; round < 3; round++)
        {
            exports.Add(await Samples.TimeAsync(
                async () => await chip.Lab.ExportAsync(Stream.Null, new() { Oob = true, BlockCount = endBlock })));
        }

        return (filled, loaded, restart, exports.Median / 1e6);
    }
}
