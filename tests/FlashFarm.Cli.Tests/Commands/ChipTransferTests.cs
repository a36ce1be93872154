namespace FlashFarm.Cli.Tests.Commands;

/// <summary>Chips between files and a farm, on both stores.</summary>
public sealed class ChipTransferTests(SharedFarm shared) : FarmTest(shared)
{
    [Fact]
    public async Task A_name_that_looks_like_a_file_s_and_is_taken_for_the_farm_s_gets_a_hint()
    {
        LocalChip.Create(new ChipSpec("F59L1G81A")).Snapshot().Save(Folder.PathOf("a.chip"));

        Assert.Contains("write ./b.chip.", (await SucceedAsync("snapshot save ./a.chip b.chip")).Error);
        Assert.Contains("write ./c.chip.", (await SucceedAsync("create F59L1G81A --name c.chip")).Error);
        (await RunAsync("snapshot restore c.chip a.chip")).Refused(3, "write ./");
    }

    // Several messages' worth.
    private static readonly byte[] Image = Seeded.Bytes(40 * 64 * 2048);

    [Fact]
    public async Task A_chip_goes_to_a_file_and_back_on_the_embedded_store() => await GoToAFileAndBackAsync(Farm);

    [SkippableFact]
    public async Task A_chip_goes_to_a_file_and_back_on_redis()
    {
        await using var redis = await RedisServer.StartAsync();
        await using var process = await FarmProcess.StartAsync(["--redis", redis.Address]);
        await using var farm = process.Connect();
        await GoToAFileAndBackAsync(farm);
    }

    [Fact]
    public async Task The_commands_take_a_file_for_a_snapshot_and_a_damaged_one_changes_nothing()
    {
        await (await CreateAsync("rig", new("F59L1G81A"))).Lab.ImportAsync(new MemoryStream(Image));
        await SucceedAsync("snapshot save rig ./failed.chip");
        await SucceedAsync("create --set from=./failed.chip --name again");
        var bytes = await File.ReadAllBytesAsync(Folder.PathOf("failed.chip"));
        bytes[^5000] ^= 1;
        await File.WriteAllBytesAsync(Folder.PathOf("damaged.chip"), bytes);

        (await RunAsync("snapshot restore again ./damaged.chip")).Refused(2, "damaged.chip", "damaged");

        Assert.Equal(Image, await ExportAsync(await Farm.OpenAsync("again")));
        Assert.Empty(await Farm.ListSnapshotsAsync());
    }

    private static async Task<byte[]> ExportAsync(NandChip chip)
    {
        var image = new MemoryStream();
        await chip.Lab.ExportAsync(image, new() { BlockCount = 40 });
        return image.ToArray();
    }

    private async Task GoToAFileAndBackAsync(FarmClient farm)
    {
        var path = Folder.PathOf("rig.chip");
        await farm.CreateAsync(new("DS35Q2GB") { Clock = ChipClock.Virtual, BadBlocks = BadBlocks.At(77) }, "rig");
        var rig = await farm.OpenAsync("rig");
        await rig.Lab.ImportAsync(new MemoryStream(Image));
        await rig.Lab.AgeAsync(TimeSpan.FromDays(400));
        await rig.Lab.InjectAsync(new(FlashOperation.Erase, FaultEffect.Fail) { Nth = 2 });
        await rig.EraseBlockAsync(50);
        var before = await rig.Lab.InspectAsync();
        var progress = new Shares();

        await farm.SaveSnapshotAsync("rig", path, progress, default);
        await rig.Lab.FlipAsync(0, 0, 0, 0xFF);
        await rig.DisposeAsync();
        await farm.RestoreSnapshotAsync("rig", path, progress, default);

        Assert.Contains(progress, share => share is > 0 and < 0.5);
        Assert.Equal(1, progress[^1]);
        NandChip[] copies =
            [await farm.OpenAsync("rig"), await farm.LeaseAsync(ChipSpec.FromSnapshot(path)), LocalChip.Open(path)];
        foreach (var copy in copies)
        {
            await using var _ = copy;
            var after = await copy.Lab.InspectAsync();
            Assert.Equal(Image, await ExportAsync(copy));
            Assert.Equal(before.Blocks, after.Blocks);
            Assert.Equal(before.AgeYears, after.AgeYears);
            await Assert.ThrowsAsync<FlashException>(() => copy.EraseBlockAsync(51).AsTask());
        }

        Assert.Empty(await farm.ListSnapshotsAsync());
    }

    private sealed class Shares : List<double>, IProgress<double>
    {
        public void Report(double value) => Add(value);
    }
}
