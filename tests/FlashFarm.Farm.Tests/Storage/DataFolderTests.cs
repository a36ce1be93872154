using System.Net;

namespace FlashFarm.Tests;

/// <summary>A whole farm meets what can befall its folder and its memory.</summary>
public sealed class DataFolderTests
{
    private static readonly string[] OneProcess = ["--chips-per-process", "8", "--spare", "0"];

    private static readonly Dictionary<string, Action<string>> Harms = new()
    {
        ["deleted"] = File.Delete,
        ["emptied"] = path => File.WriteAllBytes(path, []),
        ["cut"] = path => File.WriteAllBytes(path, File.ReadAllBytes(path)[..^100]),
        ["flipped"] = path => Folders.FlipBit(path, new FileInfo(path).Length / 2),
    };

    [SkippableFact]
    public async Task A_damaged_file_costs_its_own_chip_or_snapshot_alone_and_is_named()
    {
        await using var process = await FarmProcess.StartAsync(OneProcess, port: RedisServer.FreePort());
        await using var farm = process.Connect();
        var (data, files) = (Seeded.Bytes(64 * 2048), new Dictionary<string, string>());
        void NoteFileOf(string name) =>
            files[name] = Directory.GetFiles(Path.Combine(process.DataFolder, "chips"), "*.chip").Except(files.Values).Single();
        foreach (var name in Harms.Keys.Append("sound"))
        {
            await using var chip = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec(), name)).Name);
            await chip.ProgramBlocksAsync(0, data);
            NoteFileOf(name);
        }

        NoteFileOf((await farm.SaveSnapshotAsync("sound", "good")).Name);
        NoteFileOf((await farm.SaveSnapshotAsync("sound", "bad")).Name);
        await process.StopAsync();
        var backup = File.ReadAllBytes(files["cut"]);
        foreach (var (name, harm) in Harms)
            harm(files[name]);
        Harms["flipped"](files["bad"]);

        await process.StartAgainAsync();

        foreach (var name in Harms.Keys)
        {
            var (info, chip) = (await farm.GetAsync(name), await farm.OpenAsync(name));
            Assert.Equal(ChipState.Lost, info.State);
            Assert.Contains(files[name], info.Problem);
            Assert.Contains(files[name], (await Sample.RefusedAsync(FarmError.Lost, () => chip.DumpAsync(1))).Message);
        }

        var refused = await Assert.ThrowsAsync<FarmException>(() => farm.RestoreSnapshotAsync("sound", "bad"));
        Assert.Contains(files["bad"], refused.Message);
        await Sample.RefusedAsync(FarmError.Lost, () => farm.LeaseAsync(ChipSpec.FromSnapshot("bad")));
        await Eventually.TrueAsync(() => process.Process.Error.Contains(files["bad"], StringComparison.Ordinal));

        // The ways back are a snapshot, and the file from a backup.
        await farm.RestoreSnapshotAsync("deleted", "good");
        await process.StopAsync();
        File.WriteAllBytes(files["cut"], backup);
        await process.StartAgainAsync();
        foreach (var name in (string[])["sound", "deleted", "cut"])
        {
            await farm.PidAsync(name);
            Assert.Equal(data.Digest(), (await (await farm.OpenAsync(name)).DumpAsync(1, oob: false)).Digest());
        }

        // While the farm runs, too.
        File.Delete(files["sound"]);
        await using var sound = await farm.OpenAsync("sound");
        await Assert.ThrowsAnyAsync<Exception>(async () => await sound.EraseBlockAsync(0));
        await Eventually.TrueAsync(async () => (await farm.GetAsync("sound")).Problem?.Contains(files["sound"]) == true);
    }

    [SkippableFact]
    public async Task A_port_or_folder_in_use_or_a_damaged_registry_stops_up_with_one_line()
    {
        await using var process = await FarmProcess.StartAsync(["--spare", "0"]);
        using var other = new TempFolder();
        static async Task<string> RefusalAsync(string folder, string port = "0")
        {
            var result = await FlashFarmTool.RunAsync("up", "--port", port, "--http-port", "0", "--data", folder);
            Assert.Equal(2, result.ExitCode);
            return Assert.Single(result.Error.Trim().Split('\n'));
        }

        var port = process.Url.Split(':')[^1];
        Assert.Contains(port, await RefusalAsync(other.Path, port));
        Assert.Contains("Another farm", await RefusalAsync(process.DataFolder));

        await process.StopAsync();
        var registry = Path.Combine(process.DataFolder, "registry.db");
        var whole = File.ReadAllBytes(registry);
        foreach (var harm in Harms.Values)
        {
            File.WriteAllBytes(registry, whole);
            harm(registry);
            Assert.Contains($"{process.DataFolder}: its registry", await RefusalAsync(process.DataFolder));
        }
    }

    [SkippableFact]
    public async Task A_full_disk_is_named_acknowledges_nothing_and_is_mended_by_deleting_a_chip()
    {
        await using var process = await FarmProcess.StartApartAsync("mount -t tmpfs -o size=24m tmpfs \"$0\"", OneProcess);
        await using var farm = process.Connect();
        await using RemoteChip large = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec(), "large")).Name),
            small = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec(), "small")).Name);
        var image = Seeded.Bytes(12 << 20);
        await large.Lab.ImportAsync(new MemoryStream(image));
        var refused = await Sample.RefusedAsync(
            FarmError.Unavailable, () => large.Lab.ImportAsync(new MemoryStream(Seeded.Bytes(12 << 20, seed: 2))));
        Assert.Contains("is full", refused.Message);
        Assert.Equal(image.Digest(), (await large.DumpAsync(96, oob: false)).Digest());

        var rows = 0;
        refused = await Sample.RefusedAsync(FarmError.Unavailable, async () =>
        {
            for (; rows < 20_000; rows++)
                await small.ProgramPageAsync(rows / 64, rows % 64, Seeded.Bytes(2048, rows));
        });

        Assert.Contains($"{process.DataFolder} is full", refused.Message);
        var listed = (await process.RunAsync("list")).Succeeded();
        Assert.Matches("small +F59L1G81A +retrying", listed.Output);
        Assert.Matches("small is retrying: .* is full.*\nwarning: .* is full", listed.Error);
        var readiness = await Wire.GetAsync($"{process.HttpUrl}/readyz");
        Assert.Equal(HttpStatusCode.ServiceUnavailable, readiness.Status);
        Assert.Contains("is full", readiness.Text);

        // The SDK would try again for half a minute.
        var creating = await Wire.PostAsync($"{process.HttpUrl}/v1/chips", """{"spec":{"part":"F59L1G81A"}}""");
        Assert.Equal(HttpStatusCode.ServiceUnavailable, creating.Status);
        Assert.Contains("is full", creating.Text);
        Assert.Equal([ChipState.Ready, ChipState.Retrying], (await farm.ListAsync()).Select(chip => chip.State));
        Assert.Contains($"{process.DataFolder} is full", (await farm.GetAsync("small")).Problem);
        Assert.Contains("Chip small is held until it is stored again: The disk that holds", process.Process.Error);
        await farm.DeleteAsync("large");
        await small.EraseBlockAsync(1000);
        Assert.Equal(HttpStatusCode.OK, (await Wire.GetAsync($"{process.HttpUrl}/readyz")).Status);
        await farm.ReloadAsync("small");
        var stored = (await small.DumpAsync(rows / 64 + 1, oob: false)).Chunk(2048).Take(rows);
        Assert.Equal(Enumerable.Range(0, rows).Select(row => Seeded.Bytes(2048, row).Digest()), stored.Select(Sample.Digest));
    }

    [Fact]
    [Trait("Category", "Soak")]
    public async Task An_import_needs_memory_for_one_image_only_and_one_that_does_not_fit_harms_nothing()
    {
        await using var process = await FarmProcess.StartAsync(
            OneProcess, new Dictionary<string, string?> { ["DOTNET_GCHeapHardLimit"] = $"{128 << 20:X}" });
        await using var farm = process.Connect();
        await using RemoteChip chip = await farm.LeaseAsync(Sample.Spec()), neighbour = await farm.LeaseAsync(Sample.Spec());
        await neighbour.EraseBlockAsync(0);
        async Task RefuseAFullImageAsync()
        {
            var before = (await chip.DumpAsync(1)).Digest();
            var refused = await Sample.RefusedAsync(
                FarmError.Exhausted, () => chip.Lab.ImportAsync(new MemoryStream(Seeded.Bytes(128 << 20))));
            Assert.Contains("out of memory: it may use 128 MiB", refused.Message);
            Assert.Equal(before, (await chip.DumpAsync(1)).Digest());
        }

        await RefuseAFullImageAsync();
        await chip.Lab.ImportAsync(new MemoryStream(Seeded.Bytes(70 << 20, seed: 2)));
        await RefuseAFullImageAsync();
        var image = Seeded.Bytes(70 << 20, seed: 3);
        await chip.Lab.ImportAsync(new MemoryStream(image));

        Assert.Equal(image.Digest(), (await chip.DumpAsync(560, oob: false)).Digest());
        await neighbour.EraseBlockAsync(0);
        await farm.ReloadAsync(chip.Name);
        Assert.Equal(image.Digest(), (await chip.DumpAsync(560, oob: false)).Digest());
    }
}
