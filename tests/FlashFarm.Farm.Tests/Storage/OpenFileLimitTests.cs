using System.Globalization;

namespace FlashFarm.Tests;

/// <summary>A farm with few descriptors.</summary>
[Trait("Category", "Soak")]
public sealed class OpenFileLimitTests
{
    [SkippableTheory]
    [InlineData("auto")]
    [InlineData("600")]
    public async Task Six_hundred_durable_chips_are_all_written_under_a_limit_of_1024(string chipsPerProcess)
    {
        using var folder = new TempFolder();
        TestProcess Up() => new(
            Tools.Require("prlimit"),
            [
                "--nofile=1024", Tools.Require("dotnet"), Repository.FlashFarmDll, "up", "--port", "0", "--http-port", "0",
                "--data", folder.Path, "--spare", "0", "--max-chips", "600", "--chips-per-process", chipsPerProcess,
            ]);
        static async Task<FarmClient> ConnectAsync(TestProcess up) =>
            FarmClient.Connect((await up.WaitForLineAsync("ready ")).Split(' ')[1]);
        static Task OnAllAsync(FarmClient farm, Func<RemoteChip, int, Task> work) =>
            Task.WhenAll(Enumerable.Range(0, 600).Select(async number =>
            {
                await using var chip = await farm.OpenAsync($"c{number}");
                await work(chip, number);
            }));

        await using (var up = Up())
        {
            await using var farm = await ConnectAsync(up);
            await Parallel.ForAsync(
                0, 600, new ParallelOptions { MaxDegreeOfParallelism = 16 },
                async (number, cancel) => await farm.CreateAsync(Sample.Spec(), $"c{number}", cancel));
            await OnAllAsync(farm, async (chip, number) =>
            {
                for (var page = 0; page < 3; page++)
                    await chip.ProgramPageAsync(0, page, Seeded.Bytes(2048, 3 * number + page));
            });
            Assert.All(await farm.ListAsync(), chip => Assert.Equal(ChipState.Ready, chip.State));
            Assert.DoesNotMatch("open files|   at ", up.Error);
        }

        // It was killed, so all are loaded at once, and many have a log.
        await using var again = Up();
        await using var restarted = await ConnectAsync(again);
        await OnAllAsync(restarted, async (chip, number) =>
        {
            for (var page = 0; page < 3; page++)
                Assert.Equal(Seeded.Bytes(2048, 3 * number + page), await chip.DataAsync(0, page));
        });
    }

    [SkippableFact]
    public async Task A_chip_that_finds_no_descriptor_says_so_and_goes_on_when_there_are_some()
    {
        var prlimit = Tools.Require("prlimit");
        await using var process = await FarmProcess.StartAsync(["--spare", "0"]);
        await using var farm = process.Connect();
        await using var chip = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec(), "c")).Name);
        var pid = (await farm.PidAsync("c")).ToString(CultureInfo.InvariantCulture);
        async Task<string> LimitAsync(params string[] how) =>
            (await TestProcess.RunAsync(prlimit, ["--pid", pid, .. how])).Succeeded().Output.Trim();
        var usual = await LimitAsync("--nofile", "--noheadings", "--output", "SOFT");
        await chip.ProgramPageAsync(1, 0, Seeded.Bytes(2048));
        await Eventually.TrueAsync(() => Directory.GetFiles(Path.Combine(process.DataFolder, "chips")).Length == 1);

        await LimitAsync("--nofile=8:");
        var programming = chip.ProgramPageAsync(1, 1, Seeded.Bytes(2048, 2)).AsTask();
        await Eventually.TrueAsync(async () => (await farm.GetAsync("c")).State == ChipState.Retrying);
        Assert.Contains("run out of open files", (await farm.GetAsync("c")).Problem);
        await LimitAsync($"--nofile={usual}:");

        await programming;
        await Eventually.TrueAsync(async () => (await farm.GetAsync("c")).State == ChipState.Ready);
        await farm.ReloadAsync("c");
        Assert.Equal(Seeded.Bytes(2048, 2).Digest(), (await chip.DumpAsync(2, oob: false))[(65 * 2048)..(66 * 2048)].Digest());
    }
}
