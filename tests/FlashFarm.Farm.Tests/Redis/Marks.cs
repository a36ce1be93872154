using FlashDevice.Core;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>Pages of block 0 that each start with their own number, and ways to see which a chip has.</summary>
internal static class Marks
{
    public static async Task MarkAsync(this FarmClient farm, string name, int page)
    {
        await using var chip = await farm.OpenAsync(name);
        await chip.MarkAsync(page);
    }

    public static async Task MarkAsync(this NandChip chip, int page) =>
        await chip.ProgramPageAsync(0, page, (byte[])[(byte)page]);

    public static async Task<int[]> MarksAsync(this FarmClient farm, string name)
    {
        await farm.PidAsync(name);
        await using var chip = await farm.OpenAsync(name);
        var block = await chip.DumpAsync(1, oob: false);
        return [.. Enumerable.Range(0, 64).Where(page => block[page * 2048] == page)];
    }

    public static async Task<string> NamesAsync(this FarmClient farm) =>
        string.Join(' ', (await farm.ListAsync()).Select(chip => chip.Name));

    /// <summary>Waits until Redis itself has a chip with a page, whatever any process has in memory.</summary>
    public static Task StoredAsync(string redis, string name, int page) => Eventually.TrueAsync(
        async () =>
        {
            await using var store = await RedisStore.ConnectAsync(redis);
            try
            {
                var chip = FarmState.Empty.With((await store.Registry.ReadAsync(since: null))!).Find<ChipEntry>(name);
                return chip is not null && await store.Records(chip.Id).ReadAsync(default)
                    .AnyAsync(piece => piece.Any(record => record.Key == new RecordKey(RecordKind.Page, page)));
            }
            catch (StoreException)
            {
                return false;
            }
        },
        $"Redis has page {page} of {name}");

    public static async Task<long[]> EpochsAsync(string redis)
    {
        await using var store = await RedisStore.ConnectAsync(redis);
        var state = FarmState.Empty.With((await store.Registry.ReadAsync(since: null))!);
        return [.. state.All<ChipEntry>().Select(chip => chip.Epoch)];
    }

    /// <summary>The key of the head of a chip or snapshot.</summary>
    public static async Task<string> HeadAsync(string redis, string name)
    {
        await using var store = await RedisStore.ConnectAsync(redis);
        var state = FarmState.Empty.With((await store.Registry.ReadAsync(since: null))!);
        return store.Records(state.Find<ChipEntry>(name)?.Id ?? state.Find<SnapshotEntry>(name)!.Id).Head.ToString();
    }

    /// <summary>Kills every process, so that only what Redis has is left, and starts an orchestrator and a device.</summary>
    public static async Task RestartAsync(this Fleet fleet)
    {
        foreach (var process in fleet.Processes.Where(process => !process.HasExited).ToList())
            await process.KillAsync();
        await fleet.StartFirstAgainAsync();
        await fleet.AddDeviceAsync();
    }

    public static Task LogsAsync(this Fleet fleet, string text) =>
        Eventually.TrueAsync(() => fleet.Log.Contains(text, StringComparison.Ordinal), $"the log has '{text}'");
}
