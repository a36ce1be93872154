using FlashDevice.Files;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>
/// The manual's ways back from damage, after a kill. Each test has a copy of one killed farm's folder, whose chip has A1, B2
/// and C3 in its first pages, and a backup from before the last two were written and a second chip was made.
/// </summary>
public sealed class WaysBackTests(WaysBackTests.KilledFarm killed)
    : IClassFixture<WaysBackTests.KilledFarm>, IAsyncLifetime, IDisposable
{
    private const string AsBackedUp = "A1FFFF", AsKilled = "A1B2C3";

    private readonly TempFolder _folder = new();

    private string Data => _folder.PathOf("data");

    private string Chip => Path.Combine(Data, "chips", $"{killed.ChipId}.chip");

    private string Log => FileHeader.LogOf(Chip);

    private string Lock => Path.Combine(Data, "locks", killed.ChipId);

    public Task InitializeAsync() => Folders.CopyAsync(killed.Left, Data);

    public Task DisposeAsync() => Task.CompletedTask;

    public void Dispose() => _folder.Dispose();

    [SkippableFact]
    public async Task A_backup_that_is_copied_over_the_folder_is_what_the_farm_has()
    {
        var log = File.ReadAllBytes(Log);
        await Folders.CopyAsync(killed.Backup, Data);

        Assert.Equal((AsBackedUp, "c"), await ServedAsync());
        AssertSetAside(log);
    }

    [SkippableFact]
    public async Task A_registry_that_is_put_back_alone_finds_its_chips_as_they_were_left()
    {
        File.Copy(Path.Combine(killed.Backup, "registry.db"), Path.Combine(Data, "registry.db"), overwrite: true);

        Assert.Equal((AsKilled, "c"), await ServedAsync());
    }

    [SkippableTheory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_chip_s_file_that_is_put_back_is_taken_with_or_without_the_later_log(bool deleteLog)
    {
        PutChipBack();
        if (deleteLog)
            File.Delete(Log);

        Assert.Equal(AsBackedUp, await PeekAsync(Chip));
        Assert.Equal(AsBackedUp, await LoadedAsync());
    }

    [SkippableFact]
    public async Task A_file_opens_whole_in_place_and_is_not_changed_by_that()
    {
        var before = Snapshot();

        Assert.Equal(AsKilled, await PeekAsync(Chip));

        Assert.Equal(before, Snapshot());
        Assert.Equal(AsKilled, await LoadedAsync());
    }

    [SkippableFact]
    public async Task No_copy_that_may_lack_writes_opens()
    {
        var copy = _folder.PathOf("alone.chip");
        File.Copy(Chip, copy);
        Assert.Contains($"its log, {copy}-wal, is missing", RefusalOf(copy));
        File.WriteAllBytes(FileHeader.LogOf(copy), File.ReadAllBytes(Log)[..^1]);
        Assert.Contains("Open it in place", RefusalOf(copy));

        // Nor once it is back in a folder that has since been closed cleanly.
        Assert.Equal(AsKilled, await LoadedAsync());
        File.Copy(copy, Chip, overwrite: true);
        Assert.Contains("lacks its last 2 writes", RefusalOf(Chip));
        Assert.Contains("lacks its last 2 writes", await LossAsync());
    }

    [SkippableTheory]
    [InlineData(0)]
    [InlineData(100)]
    [InlineData(-100)]
    public async Task A_damaged_log_is_set_aside_and_the_chip_stays_lost_until_its_file_is_put_back(int at)
    {
        Folders.FlipBit(Log, at < 0 ? new FileInfo(Log).Length + at : at);
        var (file, log) = (File.ReadAllBytes(Chip), File.ReadAllBytes(Log));

        Assert.Contains("is damaged", RefusalOf(Chip));
        Assert.Contains($"The log is kept as {Path.Combine(Data, "set-aside")}", await LossAsync());

        AssertSetAside(log);
        Assert.Equal(file, File.ReadAllBytes(Chip));
        Assert.Contains("lacks its last", await LossAsync());
        PutChipBack();
        Assert.Equal(AsBackedUp, await LoadedAsync());
    }

    [SkippableFact]
    public async Task A_chip_whose_log_and_count_are_both_gone_is_lost()
    {
        File.Delete(Log);
        File.Delete(Lock);

        Assert.Contains("is not sealed", await LossAsync());
        Assert.Contains("is not sealed", await LossAsync());
    }

    [SkippableFact]
    public async Task A_damaged_backup_is_not_made_to_look_whole_by_the_later_log()
    {
        PutChipBack();
        Folders.FlipBit(Chip, File.ReadAllBytes(Chip).AsSpan().IndexOf(KilledFarm.Page(0xA1).AsSpan(0, 256)) + 10);

        Assert.Contains("is damaged", await LossAsync());
    }

    [SkippableFact]
    public async Task Making_room_for_a_snapshot_keeps_the_damaged_file_and_its_log()
    {
        File.WriteAllText(Chip, "junk");
        var log = File.ReadAllBytes(Log);

        await Records().CreateAsync(Sample.Spec().Resolve(ChipClock.Virtual, drawnSeed: 0));

        Assert.Equal("FFFFFF", await LoadedAsync());
        AssertSetAside(log);
        AssertSetAside("junk"u8.ToArray());
    }

    [SkippableFact]
    public async Task A_running_farm_s_file_is_not_changed_or_read_half_written()
    {
        using var running = FolderStore.Lock(Data);
        using (WriterLock.Take(Lock))
            Assert.Contains("in use by a farm", RefusalOf(Chip));

        Assert.Equal(AsKilled, await LoadedAsync());
        Assert.Contains("in use by a farm", Assert.Throws<InvalidInputException>(() => LocalChip.Open(Chip)).Message);
    }

    private static string RefusalOf(string path) => Assert.Throws<InvalidInputException>(() => ChipSnapshot.Load(path)).Message;

    private static Task<string> PeekAsync(string path) => PeekAsync(LocalChip.Create(ChipSnapshot.Load(path)));

    private static async Task<string> PeekAsync(NandChip chip) =>
        Convert.ToHexString([.. (await chip.DumpAsync(2, oob: false)).Chunk(2048).Skip(64).Take(3).Select(page => page[0])]);

    private FolderRecords Records() => new FolderStore(Data, sync: false).Records(killed.ChipId);

    private void PutChipBack() => File.Copy(Path.Combine(killed.Backup, "chips", Path.GetFileName(Chip)), Chip, overwrite: true);

    /// <summary>What the chip has once a device has claimed its file.</summary>
    private async Task<string> LoadedAsync()
    {
        await ClaimAsync();
        return await PeekAsync(Chip);
    }

    private async Task<string> LossAsync() => (await Assert.ThrowsAsync<StoredDataException>(ClaimAsync)).Message;

    private async Task ClaimAsync() => await (await Records().ClaimAsync(
        epoch: 1000, Sample.Spec().Resolve(ChipClock.Virtual, drawnSeed: 0), CancellationToken.None)).DisposeAsync();

    private async Task<(string Pages, string Names)> ServedAsync()
    {
        await using var up = FlashFarmTool.Start(
            ["up", "--port", "0", "--http-port", "0", "--data", Data, .. KilledFarm.OneProcess]);
        await using var farm = FarmClient.Connect((await up.WaitForLineAsync("ready ")).Split(' ')[1]);
        return (await PeekAsync(await farm.OpenAsync("c")), string.Join(' ', (await farm.ListAsync()).Select(chip => chip.Name)));
    }

    private string[] Snapshot() =>
        [.. Directory.GetFiles(Data, "*", SearchOption.AllDirectories).Order()
            .Select(file => file + File.ReadAllBytes(file).Digest())];

    private void AssertSetAside(byte[] bytes) => Assert.Contains(
        bytes.Digest(), Directory.GetFiles(Path.Combine(Data, "set-aside")).Select(file => File.ReadAllBytes(file).Digest()));

    public sealed class KilledFarm : IAsyncLifetime, IDisposable
    {
        internal static readonly string[] OneProcess = ["--chips-per-process", "8", "--spare", "0"];

        private readonly TempFolder _folder = new();

        public string Backup => _folder.PathOf("backup");

        public string Left => _folder.PathOf("left");

        public string ChipId { get; private set; } = "";

        public static byte[] Page(byte value) => [.. Enumerable.Repeat(value, 2048)];

        public async Task InitializeAsync()
        {
            await using var process = await FarmProcess.StartAsync(OneProcess);
            await using (var farm = process.Connect())
            await using (var chip = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec(), "c")).Name))
                await chip.ProgramPageAsync(1, 0, Page(0xA1));
            await process.StopAsync();
            await Folders.CopyAsync(process.DataFolder, Backup);
            ChipId = Path.GetFileNameWithoutExtension(Directory.GetFiles(Path.Combine(Backup, "chips")).Single());

            await process.StartAgainAsync();
            await using var again = process.Connect();
            await again.CreateAsync(Sample.Spec(), "later");
            await using var written = await again.OpenAsync("c");
            var device = await again.PidAsync("c");
            await written.Lab.ImportAsync(new MemoryStream(Seeded.Bytes(1 << 20)), new() { StartBlock = 4 });
            await written.ProgramPageAsync(1, 1, Page(0xB2));
            await written.ProgramPageAsync(1, 2, Page(0xC3));

            // Stopped first, so that the farm starts no other device and the device does not see its parent go.
            await process.Process.SignalAsync("STOP");
            using (var child = System.Diagnostics.Process.GetProcessById(device))
                child.Kill();
            await process.Process.SignalAsync("KILL");
            await process.Process.WaitForExitAsync();
            await Folders.CopyAsync(process.DataFolder, Left);
        }

        public Task DisposeAsync() => Task.CompletedTask;

        public void Dispose() => _folder.Dispose();
    }
}
