using System.Text;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

public sealed class StoredFormatTests
{
    [SkippableTheory]
    [InlineData(1)]
    [InlineData(3)]
    public async Task The_kept_sample_of_each_format_of_redis_opens_with_all_that_was_done_to_it(int format)
    {
        await using var store = await RedisServer.StartAsync();
        await LoadAsync(store, File.ReadLines(Repository.PathOf($"tests/FlashFarm.Farm.Tests/Storage/format-{format}.txt")));
        await using var process = await FarmProcess.StartAsync(["--spare", "0"], Redis(store));
        await using var farm = process.Connect();
        await ExpectTheSampleAsync(farm);
    }

    [Fact]
    public async Task So_does_that_of_format_2_and_each_of_its_files_is_a_chip_file()
    {
        using var folder = new KeptFolder("format-2", "Storage");
        var files = Directory.GetFiles(folder.PathOf("chips"));
        Assert.Equal(2, files.Length);
        foreach (var file in files)
        {
            await using var chip = LocalChip.Create(ChipSpec.FromSnapshot(file));
            await ExpectTheSampleAsync(chip);
        }

        await using var up = folder.Up();
        await using var farm = FarmClient.Connect((await up.WaitForLineAsync("ready ")).Split(' ')[1]);
        await ExpectTheSampleAsync(farm);
    }

    [SkippableFact]
    public async Task A_newer_format_is_refused()
    {
        await using var store = await RedisServer.StartAsync();
        await LoadAsync(store, ["flashfarm:registry chip/a text who knows", "flashfarm:registry version text 1",
            "flashfarm:registry format text 2"]);

        var result = await TestProcess.RunAsync(Repository.FlashFarmDll, ["up", "--port", "0", "--http-port", "0"], Redis(store));

        Assert.Equal(2, result.ExitCode);
        Assert.Contains("format 2", Assert.Single(result.Error.Trim().Split('\n')), StringComparison.Ordinal);
    }

    private static async Task ExpectTheSampleAsync(FarmClient farm)
    {
        Assert.Equal("a", Assert.Single(await farm.ListAsync()).Spec.Labels["rig"]);
        Assert.Equal("300", Assert.Single((await farm.GetProfileAsync("weak-300")).Rules).Blocks!.ToString());
        await ExpectTheSampleAsync(await farm.OpenAsync("sample"));
        await ExpectTheSampleAsync(await farm.LeaseAsync(ChipSpec.FromSnapshot("saved")));
    }

    private static async Task ExpectTheSampleAsync(NandChip chip)
    {
        var report = await chip.Lab.InspectAsync();
        Assert.Equal((2, BlockHealth.FactoryBad), (report.Blocks[200].EraseCount, report.Blocks[400].Health));
        Assert.Equal(1, report.AgeYears, 2);
        Assert.Equal(300, Assert.Single(await chip.Lab.ListFaultsAsync()).Block);

        // Two flipped bits, which the stored parity corrects.
        Assert.Equal([24, 26], (await chip.Lab.InspectPageAsync(200, 0)).FlippedBits);
        Assert.Equal("format one", Encoding.ASCII.GetString((await chip.DataAsync(200, 0))[..10]));

        // Protected for good; made to fail; and the second program under a rule that had seen one.
        await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(127));
        await Assert.ThrowsAsync<FlashException>(async () => await chip.ProgramPageAsync(204, 0, new byte[1]));
        await Assert.ThrowsAsync<FlashException>(async () => await chip.ProgramPageAsync(202, 1, new byte[1]));
        await chip.ProgramPageAsync(202, 2, new byte[1]);

        var otp = await chip.ExecuteAsync(
            new Batch().Spi([0x1F, 0xB0, 0x40]).Spi([0x13, 0, 0, 2]).Wait().Spi([0x03, 0, 0, 0], 2).Spi([0x0F, 0xB0], 1));
        Assert.Equal("1234C0", Convert.ToHexString(otp.Data.Span));
    }

    private static Dictionary<string, string?> Redis(RedisServer store) => new() { ["FLASHFARM_REDIS"] = store.Address };

    private static async Task LoadAsync(RedisServer redis, IEnumerable<string> lines)
    {
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        foreach (var line in lines.Where(line => line[0] != '#').Select(line => line.Split(' ', 4)))
        {
            var value = line[2] == "text" ? Encoding.ASCII.GetBytes(line[3]) : Convert.FromBase64String(line[3]);
            await store.CallAsync(database => database.HashSetAsync(line[0], line[1], value));
        }
    }
}
