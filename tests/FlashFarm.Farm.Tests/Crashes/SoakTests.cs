using System.Globalization;
using Xunit.Abstractions;

namespace FlashFarm.Tests;

/// <summary>Random SIGKILLs under a verifying load. <c>FLASHFARM_SOAK_KILLS=100</c> runs the long form.</summary>
public sealed class SoakTests(ITestOutputHelper output)
{
    // Over 21 MB, so that the embedded store passes a checkpoint between any two kills.
    private const int BulkOperationsPerKill = 410;

    private static readonly int Kills = int.Parse(
        Environment.GetEnvironmentVariable("FLASHFARM_SOAK_KILLS") ?? "5", CultureInfo.InvariantCulture);
    private static readonly string[] Chips = ["direct", "forwarded", "bulk"];

    [SkippableFact]
    [Trait("Category", "Soak")]
    public async Task Killing_devices_the_orchestrator_and_redis_loses_nothing()
    {
        await using var fleet = await Fleet.StartAsync(devices: 3, new() { ["FLASHFARM_CHIPS_PER_PROCESS"] = "2" });
        async Task RestartOrchestratorAsync()
        {
            await fleet.First.Process.KillAsync();
            await fleet.StartFirstAgainAsync();
        }

        await SoakAsync(
            direct => fleet.Connect(new() { Direct = direct }),
            afterDevice: () => fleet.AddDeviceAsync(),
            ("Redis", fleet.Redis.StartAgainAsync),
            ("the orchestrator", RestartOrchestratorAsync));
    }

    [Fact]
    [Trait("Category", "Soak")]
    public async Task Killing_devices_and_the_whole_of_an_embedded_farm_loses_nothing()
    {
        await using var process = await FarmProcess.StartAsync(
            ["--spare", "1", "--chips-per-process", "2"], port: RedisServer.FreePort());
        await SoakAsync(
            direct => process.Connect(new() { Direct = direct }),
            () => Task.CompletedTask,
            ("the farm", process.StartAgainAsync));
    }

    private async Task SoakAsync(
        Func<bool, FarmClient> connect, Func<Task> afterDevice, params (string Name, Func<Task> Kill)[] others)
    {
        await using var farm = connect(true);
        foreach (var chip in Chips)
            await farm.CreateAsync(chip == "bulk" ? VerifyingLoad.BulkSpec : VerifyingLoad.Spec, chip);
        await using var idle = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec(), "idle")).Name);
        var image = Seeded.Bytes(40 * 64 * 2048);
        await idle.Lab.ImportAsync(new MemoryStream(image));
        await using VerifyingLoad direct = new(() => connect(true), Chips[0]), forwarded = new(() => connect(false), Chips[1]),
            bulk = new(() => connect(true), Chips[2], bulk: true);
        (string Name, Func<Task> Kill)[] victims =
            [.. others, .. Chips.Select(chip => ("a device", (Func<Task>)(() => KillDeviceAsync(chip))))];

        // Every kind comes first, so that the short form has them all.
        var random = new Random(Kills);
        var order = victims.Concat(random.GetItems(victims, Kills)).Take(Kills).ToList();
        foreach (var victim in order)
        {
            await bulk.ProgressAsync(BulkOperationsPerKill + random.Next(50));
            await Task.WhenAll(
                direct.ProgressAsync(random.Next(10, 150)), forwarded.ProgressAsync(random.Next(10, 150)), bulk.ProgressAsync(1));
            await victim.Kill();
        }

        await Task.WhenAll(direct.ProgressAsync(), forwarded.ProgressAsync(), bulk.ProgressAsync());
        Assert.All([direct, forwarded, bulk], load => Assert.True(load.PowerLosses > 0));
        Assert.Equal(image.Digest(), (await idle.DumpAsync(40, oob: false)).Digest());
        Assert.True(bulk.BytesProgrammed > Kills * 21_000_000L);
        output.WriteLine($"Killed {string.Join(", ", order.CountBy(victim => victim.Name))}");
        output.WriteLine(
            $"Verified {direct.Acknowledged + forwarded.Acknowledged} small operations and {bulk.BytesProgrammed:N0} bytes");

        async Task KillDeviceAsync(string chip)
        {
            await Eventually.TrueAsync(async () => await Record.ExceptionAsync(() => farm.ListAsync()) is null);
            await Task.WhenAll(farm.ReloadAsync(chip), afterDevice());
        }
    }
}
