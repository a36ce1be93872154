using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>One Redis that goes back under a farm, with no connection broken.</summary>
[Trait("Category", "Soak")]
public sealed class GoingBackTests
{
    [SkippableFact]
    public async Task Idle_chips_whose_keys_are_evicted_are_stored_again_and_the_policy_is_named()
    {
        await using var redis = await RedisServer.StartAsync("--maxmemory-policy", "allkeys-lru");
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 1, chipsEach: 2);
        await using var farm = fleet.Connect();
        Assert.Contains("maxmemory-policy allkeys-lru", fleet.First.Process.Error, StringComparison.Ordinal);
        var list = await FlashFarmTool.RunAsync("list", "--farm", fleet.First.Url);
        Assert.Contains("maxmemory-policy allkeys-lru", list.Succeeded().Error, StringComparison.Ordinal);
        await CreateAsync(farm, "headless", "pageless");
        await farm.SaveSnapshotAsync("headless", "saved");
        var headless = await Marks.HeadAsync(redis.Address, "headless");
        var pageless = await Marks.HeadAsync(redis.Address, "pageless");

        Assert.Equal("4", await redis.CommandAsync(
            "del", headless, $"{pageless[..^4]}a", await Marks.HeadAsync(redis.Address, "saved"), "flashfarm:registry"));

        await Marks.StoredAsync(redis.Address, "headless", 0);
        await Marks.StoredAsync(redis.Address, "pageless", 0);
        await fleet.LogsAsync("Snapshot saved cannot be used");
        var snapshots = await FlashFarmTool.RunAsync("snapshot", "list", "--farm", fleet.First.Url);
        Assert.Contains(" lost ", snapshots.Output, StringComparison.Ordinal);
    }

    [SkippableTheory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task What_only_a_device_still_knows_is_stored_again(bool flushes)
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 1, chipsEach: 4);
        await using var farm = fleet.Connect();
        await CreateAsync(farm, "kept", "deleted");
        await redis.CommandAsync("save");
        await farm.DeleteAsync("deleted");
        await CreateAsync(farm, "new");
        var leased = await farm.LeaseAsync(Sample.Spec());
        await leased.MarkAsync(0);

        await fleet.First.Process.KillAsync();
        await (flushes ? redis.CommandAsync("flushall") : redis.GoBackAsync());
        await fleet.StartFirstAgainAsync();

        foreach (var name in (string[])["kept", "new", leased.Name])
            await Marks.StoredAsync(redis.Address, name, 0);
        await using var after = fleet.Connect();
        Assert.Equal($"{leased.Name} kept new", await after.NamesAsync());
        Assert.Contains("is stored again from the device", fleet.First.Process.Error, StringComparison.Ordinal);
        await leased.MarkAsync(1);
        await leased.DisposeAsync();
        Assert.Equal("kept new", await after.NamesAsync());
    }

    [SkippableFact]
    public async Task A_request_that_waits_in_the_queue_outlasts_a_flush()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 0);
        await using var farm = fleet.Connect();
        var creating = farm.CreateAsync(Sample.Spec(), "queued");
        await Eventually.TrueAsync(async () => (await farm.GetStatusAsync()).WaitingRequests == 1);

        await redis.CommandAsync("flushall");
        await fleet.AddDeviceAsync();

        Assert.Equal(ChipState.Ready, (await creating).State);
    }

    [SkippableFact]
    public async Task An_orchestrator_that_was_paused_revives_no_chip_snapshot_or_lease()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 1, chipsEach: 4);
        var sleeper = await fleet.AddOrchestratorAsync();
        await using FarmClient farm = fleet.Connect(), stale = FarmClient.Connect(sleeper.Url);
        await CreateAsync(farm, "deleted", "kept");
        await farm.SaveSnapshotAsync("kept", "saved");
        var leased = await farm.LeaseAsync(Sample.Spec());
        Assert.Equal($"deleted {leased.Name} kept", await stale.NamesAsync());

        await sleeper.Process.SignalAsync("STOP");
        await leased.DisposeAsync();
        await farm.DeleteAsync("deleted");
        await farm.DeleteSnapshotAsync("saved");
        await CreateAsync(farm, "new");
        await Task.Delay(TimeSpan.FromSeconds(5));
        await redis.CommandAsync("flushall");
        await sleeper.Process.SignalAsync("CONT");

        Assert.Equal("kept new", await stale.NamesAsync());
        Assert.Empty(await stale.ListSnapshotsAsync());
        Assert.Equal("kept new", await farm.NamesAsync());
    }

    [SkippableFact]
    public async Task A_backup_that_is_marked_as_restored_is_not_undone()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 1, chipsEach: 4);
        var sleeper = await fleet.AddOrchestratorAsync();
        await using FarmClient farm = fleet.Connect(), stale = FarmClient.Connect(sleeper.Url);
        await CreateAsync(farm, "deleted", "kept");
        await redis.CommandAsync("save");
        await farm.DeleteAsync("deleted");
        await CreateAsync(farm, "new");
        await farm.MarkAsync("kept", 1);
        Assert.Equal("kept new", await stale.NamesAsync());
        var epochs = await Marks.EpochsAsync(redis.Address);
        await sleeper.Process.SignalAsync("STOP");

        // As the manual has it: the backup is marked in a Redis of its own, which then replaces the farm's data.
        await using var aside = await RedisServer.StartForgetfulAsync();
        File.Copy(Path.Combine(redis.Folder, "dump.rdb"), Path.Combine(aside.Folder, "dump.rdb"));
        await aside.StartAgainAsync();
        await aside.CommandAsync("hset", "flashfarm:registry", "restored", "1");
        await redis.CommandAsync("replicaof", "127.0.0.1", aside.Port);
        await RedisSet.SaysAsync(redis, "master_link_status:up", "info", "replication");
        await redis.CommandAsync("replicaof", "no", "one");

        await fleet.LogsAsync("restored on purpose");
        await sleeper.Process.SignalAsync("CONT");
        foreach (var client in (FarmClient[])[farm, stale])
        {
            await Eventually.TrueAsync(async () => await Record.ExceptionAsync(client.NamesAsync) is null);
            Assert.Equal((int[])[0], await client.MarksAsync("kept"));
            Assert.Equal((int[])[0], await client.MarksAsync("deleted"));
            Assert.Equal("deleted kept", await client.NamesAsync());
        }

        Assert.True((await Marks.EpochsAsync(redis.Address)).Min() > epochs.Max());
    }

    [SkippableFact]
    public async Task Trash_that_a_backup_brings_back_just_before_it_is_emptied_stays()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        var records = store.Records("0123");
        await records.CreateAsync(Sample.Spec());
        await redis.CommandAsync("save");

        Assert.False(await records.TryDeleteTrashAsync(7, () => Task.FromResult(false)));
        Assert.False(await records.TryDeleteTrashAsync(7, async () =>
        {
            await redis.GoBackAsync();
            return true;
        }));

        await records.VerifyAsync();
        Assert.True(await records.TryDeleteTrashAsync(7, () => Task.FromResult(true)));
        Assert.Equal("", await redis.CommandAsync("keys", "flashfarm:{*"));
    }

    [SkippableFact]
    public async Task Once_a_backup_is_taken_up_its_chips_former_host_is_not_vouched_for()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 1);
        await using var farm = fleet.Connect();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        await CreateAsync(farm, "kept");
        var chip = FarmState.Empty.With((await store.Registry.ReadAsync(since: null))!).Find<ChipEntry>("kept")!;
        Assert.Equal(Standing.Current, await store.Registry.StandingOfAsync("kept", chip.Id, chip.Epoch));

        // It cannot join again, so the chip gets no new epoch.
        await TestProcess.SignalAsync(await farm.PidAsync("kept"), "STOP");
        await redis.CommandAsync("hset", "flashfarm:registry", "restored", "1");
        await fleet.LogsAsync("restored on purpose");

        Assert.Equal(Standing.Moved, await store.Registry.StandingOfAsync("kept", chip.Id, chip.Epoch));
    }

    [SkippableFact]
    public async Task A_chip_whose_writes_are_gone_with_its_device_is_listed_as_lost_until_it_is_restored()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 1, chipsEach: 2);
        await using var farm = fleet.Connect();
        await CreateAsync(farm, "written", "untouched");
        await farm.SaveSnapshotAsync("written", "saved");
        await redis.CommandAsync("save");
        await using (var chip = await farm.OpenAsync("written"))
        {
            // Programming pages out of order is a violation, so the list shows when the device has reported.
            await chip.MarkAsync(2);
            await chip.MarkAsync(1);
        }

        await Eventually.TrueAsync(async () => await farm.GetAsync("written") is { Violations: > 0, OperationsPerSecond: 0 });
        await fleet.ProcessOf(await farm.PidAsync("written")).KillAsync();
        await redis.GoBackAsync();
        await fleet.AddDeviceAsync();

        await fleet.LogsAsync("Chip written is lost");
        Assert.Contains("went back and lost its last writes", (await farm.GetAsync("written")).Problem, StringComparison.Ordinal);
        Assert.Equal((int[])[0], await farm.MarksAsync("untouched"));
        await farm.RestoreSnapshotAsync("written", "saved");
        Assert.Equal((int[])[0], await farm.MarksAsync("written"));
    }

    private static async Task CreateAsync(FarmClient farm, params string[] names)
    {
        foreach (var name in names)
        {
            await farm.CreateAsync(Sample.Spec(), name);
            await farm.MarkAsync(name, 0);
        }
    }
}
