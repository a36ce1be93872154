namespace FlashFarm.Bench;

/// <summary>The memory, disk and time that a durable 4 Gbit chip takes on a default farm.</summary>
internal static class FullChipRows
{
    private const int ChurnedBlocks = 200;
    private static readonly Part Large = Part.Find("F59L4G81CA");
    private static readonly double Data = (double)Large.Rows * Large.PageSize / 1e6;

    public static async Task MeasureAsync(List<Row> rows)
    {
        using var folder = new TempFolder();
        var image = folder.PathOf("image.bin");
        await File.WriteAllBytesAsync(image, Seeded.Bytes(Large.Rows * Large.PageSize));
        await using var farm = await FarmProcess.StartAsync();
        (await farm.RunAsync("create", Large.Name, "--name", "big", "--set", "clock=virtual")).Succeeded();

        var filling = await PeakAsync(farm, () => DriveAsync(farm, chip => Pages.FillAsync(chip, 0, Large.Blocks)));
        await MeasureDiskAsync(rows, farm, "a full chip", Data);
        rows.Add(new("Memory of the farm, idle with a full chip", farm.Megabytes() / Data, "x its data"));
        var saving = await PeakAsync(farm, async () => (await farm.RunAsync("snapshot", "save", "big", "saved")).Succeeded());
        var importing = await PeakAsync(farm, async () => (await farm.RunAsync("import", "big", image)).Succeeded());
        var beside = $"fill {filling:0}, snapshot {saving:0}, import {importing:0} MB; data {Data:0} MB";
        rows.Add(new("Peak memory of the farm", new[] { filling, saving, importing }.Max() / Data, "x its data", beside, 2.5));

        (await farm.RunAsync("snapshot", "delete", "saved")).Succeeded();
        var restart = await Samples.TimeAsync(async () => await farm.StartAgainAsync());
        rows.Add(new("Farm restart with a full chip", restart / 1e6, "s"));
        var export = await Samples.TimeAsync(async () => await DriveAsync(farm, chip => chip.Lab.ExportAsync(Stream.Null)));
        rows.Add(new("Export of a full chip", export / 1e6, "s"));

        await DriveAsync(farm, ChurnAsync);
        await MeasureDiskAsync(rows, farm, "a tenth left after 1 GB of programs and erases", Data * ChurnedBlocks / Large.Blocks);
    }

    /// <summary>Erases everything, and then fills and erases ranges that wander over the chip.</summary>
    private static async Task ChurnAsync(NandChip chip)
    {
        var (first, end) = (0, Large.Blocks);
        for (var round = 0; round < 20; round++)
        {
            for (var block = first; block < end; block++)
                await chip.EraseBlockAsync(block);
            (first, end) = (90 * round, 90 * round + ChurnedBlocks);
            await Pages.FillAsync(chip, first, end);
        }
    }

    private static async Task DriveAsync(FarmProcess farm, Func<NandChip, Task> work)
    {
        await using var client = farm.Connect();
        await work(await client.OpenAsync("big"));
    }

    private static async Task MeasureDiskAsync(List<Row> rows, FarmProcess farm, string state, double data)
    {
        await Task.Delay(TimeSpan.FromSeconds(20));
        var disk = farm.StoredBytes / 1e6;
        rows.Add(new($"Disk once idle, {state}", disk / data, "x the data", $"{disk:0} MB", AtMost: 1.3));
    }

    private static async Task<double> PeakAsync(FarmProcess farm, Func<Task> work)
    {
        var (working, peak) = (work(), 0.0);
        while (await Task.WhenAny(working, Task.Delay(50)) != working)
            peak = Math.Max(peak, farm.Megabytes());
        await working;
        return Math.Max(peak, farm.Megabytes());
    }
}
