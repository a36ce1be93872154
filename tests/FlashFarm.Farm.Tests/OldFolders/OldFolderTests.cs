using FlashDevice.Core;
using FlashFarm.Storage;
using FlashFarm.Up.OldFolders;

namespace FlashFarm.Tests;

public sealed class OldFolderTests
{
    // Of the first four blocks with their spare bytes, as FlashFarm 0.1 itself exports them from the kept folders.
    private const string WornDigest = "21EEF82CF37CFAE28DC397BB739599B17AA48F578CB807452FC12FC0D1748017";
    private const string CopyDigest = "2E37A95C3DD47D2D34541D401DFB6D479EF6EDE9B46165C91EF8B5B7912BF1DA";

    [Theory]
    [Trait("Tool", "Packed")]
    [InlineData("small")]
    [InlineData("checkpoint")]
    public async Task Everything_comes_through_a_conversion_even_after_one_that_was_killed(string name)
    {
        using var folder = new KeptFolder(name);
        var before = folder.Contents("AOF", "Store");
        await using (var killed = folder.Up())
        {
            await Eventually.TrueAsync(() => Directory.GetDirectories(folder.Path, $"{OldFolder.WorkPrefix}*")
                .Any(work => Directory.Exists(Path.Combine(work, name == "small" ? "copy" : OldFolder.FinishedFolder))));
            await killed.KillAsync();
        }

        await using var up = folder.Up();
        var url = (await up.WaitForLineAsync("ready ")).Split(' ')[1];
        await using var farm = FarmClient.Connect(url);
        await ExpectOtpAndLocksAsync(url);
        await ExpectEverythingAsync(farm);
        if (name == "checkpoint")
        {
            await using var busy = await farm.OpenAsync("busy");
            byte[] lastWritten = [.. Enumerable.Repeat((byte)0x33, 64 * 2048), .. Enumerable.Repeat((byte)0x22, 64 * 2048)];
            Assert.Equal(lastWritten.Digest(), (await busy.DumpAsync(blocks: 2, oob: false)).Digest());
        }

        Assert.Contains("can be deleted", up.Error);
        Assert.Equal(before, folder.Contents("AOF", "Store"));
    }

    [Theory]
    [InlineData("Garnet.cluster.dll")]
    [InlineData("Garnet.host.dll")]
    public async Task A_library_that_is_missing_is_not_taken_for_damage(string library)
    {
        using var folder = new KeptFolder("small");
        using var tool = new TempFolder();
        var built = Path.GetDirectoryName(Repository.FlashFarmDll)!;
        foreach (var file in Directory.GetFiles(built).Where(file => Path.GetFileName(file) != library))
            File.Copy(file, tool.PathOf(Path.GetFileName(file)));

        var result = await TestProcess.RunAsync(
            tool.PathOf("flashfarm.dll"), ["up", "--data", folder.Path, "--port=0", "--http-port=0"]);

        Assert.Equal(2, result.ExitCode);
        Assert.Contains($"This installation of FlashFarm lacks {library}. Install it again.", result.Error);
        Assert.DoesNotContain("damaged", result.Error);
    }

    [Fact]
    [Trait("Tool", "Packed")]
    public async Task The_folder_on_which_the_release_crashes_is_recovered_whole()
    {
        using var folder = new KeptFolder("ruined");
        await using (var up = folder.Up("--max-chips", "0"))
            await up.WaitForLineAsync("ready ");

        await ExpectFilledAsync(folder, "idle", row => row < 470 * 64 ? 0x11 : null);
        await ExpectFilledAsync(folder, "late", row => row < 64 * 64 ? 'D' : null);
        await ExpectFilledAsync(folder, "busy", row => row < 64 ? 0x33 : row < 128 ? 0x22 : null);
    }

    [Fact]
    public async Task A_damaged_chip_is_lost_alone_and_old_data_never_replaces_new()
    {
        using var folder = new KeptFolder("checkpoint");
        var values = folder.Find("snapshot.obj.dat.0");

        // The length of the page's data, just before its bytes.
        var bytes = File.ReadAllBytes(values);
        bytes.AsSpan(bytes.AsSpan().IndexOf("ZZZZZZZZ"u8) - sizeof(int), sizeof(int)).Clear();
        File.WriteAllBytes(values, bytes);
        await folder.ConvertAsync();
        Assert.Contains("damaged in the folder of FlashFarm 0.1", (await folder.EntryAsync("custom")).Problem);

        // As after a kill between the two last renames.
        var finished = Directory.CreateDirectory(folder.PathOf(OldFolder.FinishedFolder)).FullName;
        File.Move(folder.PathOf(FolderStore.RegistryFile), Path.Combine(finished, FolderStore.RegistryFile));
        await folder.ConvertAsync();
        await ExpectFilledAsync(folder, "busy", row => row < 64 ? 0x33 : row < 128 ? 0x22 : null);

        File.Delete(folder.PathOf(FolderStore.RegistryFile));
        var before = folder.Contents();
        await folder.ConvertAsync();
        Assert.Equal(before, folder.Contents());
    }

    [Theory]
    [InlineData("small", "aof.log.0", "cut", "aof.log.0 is missing or cut short")]
    [InlineData("small", "aof.log.0", "zeroed", "aof.log.0 is damaged at byte")]
    [InlineData("checkpoint", "aof.log.4", "deleted", "is missing")]
    [InlineData("checkpoint", "commit.2012.0", "deleted", "log-commits, is missing")]
    [InlineData("checkpoint", "snapshot.dat.0", "cut", "snapshot.dat.0 is missing or cut short")]
    [InlineData("checkpoint", "snapshot.obj.dat.0", "cut", "Garnet finds it damaged")]
    public async Task A_folder_that_cannot_be_read_whole_is_refused_and_left_alone(
        string name, string file, string damage, string reason)
    {
        using var folder = new KeptFolder(name);
        var (path, bytes) = (folder.Find(file), File.ReadAllBytes(folder.Find(file)));
        var half = bytes.Length / 2 + 1;
        File.Delete(path);
        if (damage != "deleted")
            File.WriteAllBytes(path, damage == "cut" ? bytes[..half] : [.. new byte[half], .. bytes[half..]]);
        var before = folder.Contents();

        var message = (await Assert.ThrowsAsync<StoredDataException>(folder.ConvertAsync)).Message;

        Assert.All([folder.Path, reason, "--data"], part => Assert.Contains(part, message));
        Assert.DoesNotContain('\n', message);
        Assert.Equal(before, folder.Contents());
    }

    private static async Task ExpectFilledAsync(KeptFolder folder, string name, Func<int, int?> byteOfRow)
    {
        using var file = await folder.FileAsync(name);
        var pages = file.Records().Where(record => record.Key.Kind == RecordKind.Page).ToDictionary(page => page.Key.Index);
        Assert.Equal(Enumerable.Range(0, 65536).Where(row => byteOfRow(row) is not null), pages.Keys.Order());
        Assert.All(
            pages, page => Assert.False(page.Value.Value.AsSpan(^2112..^64).ContainsAnyExcept((byte)byteOfRow(page.Key)!)));
    }

    private static async Task ExpectEverythingAsync(FarmClient farm)
    {
        var chips = (await farm.ListAsync()).ToDictionary(chip => chip.Name);
        Assert.Equal(["copy", "custom", "scratch", "spi", "worn"], chips.Keys.Where(name => name != "busy").Order());
        Assert.Equal(ChipState.Lost, chips["scratch"].State);
        Assert.Equal(3, (await farm.GetProfileAsync("field-return")).Rules.Count);

        await ExpectWornChipAsync(farm);

        await using var custom = await farm.OpenAsync("custom");
        Assert.Equal(("SMALL-NAND", 256), (custom.Part.Name, custom.Part.Blocks));
        Assert.Equal(Enumerable.Repeat((byte)0x5A, 2048), await custom.DataAsync(0, 63));

        await farm.CreateAsync(new ChipSpec { From = "before-ageing" }, "again");
        foreach (var name in (string[])["copy", "again"])
        {
            await using var copy = await farm.OpenAsync(name);
            Assert.Equal(CopyDigest, (await copy.DumpAsync(blocks: 4)).Digest());
            Assert.Equal(0, (await copy.Lab.InspectAsync()).AgeYears);
        }
    }

    private static async Task ExpectWornChipAsync(FarmClient farm)
    {
        await using var worn = await farm.OpenAsync("worn");
        Assert.Equal(WornDigest, (await worn.DumpAsync(blocks: 4)).Digest());
        Assert.Equal(("3", "field-return"), (worn.Spec.Labels["rig"], worn.Spec.Faults!.Name));
        Assert.Equal([41, 14, 25, 37], (await worn.Lab.ListFaultsAsync()).Select(fault => fault.Page));

        var report = await worn.Lab.InspectAsync();
        Assert.Equal(50.105, report.AgeYears, precision: 3);
        Assert.Equal([60_002, 60_002, 60_002, 60_000], report.Blocks.Take(4).Select(block => block.EraseCount));
        Assert.Equal((BlockHealth.FactoryBad, BlockHealth.GrownBad), (report.Blocks[9].Health, report.Blocks[30].Health));
        Assert.Superset(new HashSet<int> { 56, 63 }, (await worn.Lab.InspectPageAsync(2, 5)).FlippedBits.ToHashSet());

        // The injected rule fails the block's second erase, and had seen the first.
        await Assert.ThrowsAsync<FlashException>(async () => await worn.EraseBlockAsync(40));
    }

    private static async Task ExpectOtpAndLocksAsync(string url)
    {
        const string Script = """
            wait; spi 1F A0 00
            spi 13 00 00 80; wait; spi 03 00 00 00 read 3 = C3 3C FF
            spi 06; spi D8 00 1F C0; wait; spi 0F C0 read 1 = 04
            spi 06; spi D8 00 20 00; wait; spi 0F C0 read 1 = 00
            spi 1F B0 50; spi 13 00 00 02; wait; spi 03 00 00 00 read 3 = 12 34 FF
            spi 06; spi 02 00 00 56; spi 10 00 00 03; wait; spi 0F C0 read 1 = 08
            """;
        (await TestProcess.RunAsync(Repository.FlashFarmDll, ["run", "-", "--chip", "spi", "--farm", url], input: Script))
            .Succeeded();
    }
}
