using System.Diagnostics;
using Xunit.Abstractions;

namespace FlashFarm.Tests;

/// <summary>Two orchestrators and idle chips on real replicated Redis.</summary>
[Trait("Category", "Soak")]
public sealed class FailOverTests(ITestOutputHelper output)
{
    [SkippableFact]
    public Task A_sentinel_set_that_fails_over_to_a_replica_that_lags_is_given_all_again() => LoseAndMendAsync<SentinelSet>();

    [SkippableFact]
    public Task So_is_a_cluster() => LoseAndMendAsync<ReplicatedClusterSet>();

    [SkippableFact]
    public async Task Writes_resume_after_a_fail_over_behind_one_address()
    {
        await using var set = await RedisSet.StartAsync<OneAddressSet>();
        await using var fleet = await Fleet.StartOnAsync(set.Address, devices: 1, chipsEach: 2);
        await using var farm = fleet.Connect();
        await farm.CreateAsync(Sample.Spec(), "busy");
        await farm.MarkAsync("busy", 0);

        await set.FailOverAsync();
        var since = Stopwatch.StartNew();

        // A write that is held for 8 s fails.
        await farm.MarkAsync("busy", 1);
        await Eventually.TrueAsync(
            async () => await Record.ExceptionAsync(() => farm.CreateAsync(Sample.Spec(), "next")) is null);
        output.WriteLine($"A write and a create took {since.Elapsed.TotalSeconds:0.0} s");
        await Marks.StoredAsync(set.Replicas[0].Address, "busy", 1);
    }

    [SkippableFact]
    public Task Writes_resume_when_a_sentinel_set_s_primary_dies() => ResumeAsync<SentinelSet>();

    [SkippableFact]
    public Task And_when_the_one_node_of_a_cluster_that_its_address_names_does() => ResumeAsync<ReplicatedClusterSet>();

    private static async Task ResumeAsync<T>()
        where T : RedisSet, new()
    {
        await using var set = await RedisSet.StartAsync<T>();
        await using var fleet = await Fleet.StartOnAsync(set.Address, devices: 1, chipsEach: 2);
        await using var farm = fleet.Connect();
        await set.CutOffReplicasAsync();
        await farm.CreateAsync(Sample.Spec(), "idle");
        await farm.MarkAsync("idle", 0);

        await Task.WhenAll(set.Primaries.Select(primary => primary.KillAsync()));
        await set.FailOverAsync();

        await Marks.StoredAsync(set.Replicas[0].Address, "idle", 0);
        await farm.CreateAsync(Sample.Spec(), "next");
        await farm.MarkAsync("next", 0);
    }

    private async Task LoseAndMendAsync<T>()
        where T : RedisSet, new()
    {
        await using var set = await RedisSet.StartAsync<T>();
        await using var fleet = await Fleet.StartOnAsync(set.Address, devices: 1, chipsEach: 8);
        var second = await fleet.AddOrchestratorAsync();
        await fleet.AddDeviceAsync(second);
        await using FarmClient farm = fleet.Connect(), other = FarmClient.Connect(second.Url);
        string[] old = ["old-1", "old-2", "old-3"], recent = [.. Enumerable.Range(1, 7).Select(number => $"new-{number}")];
        foreach (var name in old.Append("deleted"))
            await farm.CreateAsync(Sample.Spec(), name);
        await farm.MarkAsync("old-1", 0);
        await farm.SaveSnapshotAsync("old-1", "early");

        await set.CutOffReplicasAsync();
        await other.DeleteAsync("deleted");
        await Task.WhenAll(recent.Select((name, index) => (index % 2 == 0 ? farm : other).CreateAsync(Sample.Spec(), name)));
        await Task.WhenAll(old.Concat(recent).Select(name => farm.MarkAsync(name, 1)));
        await other.SaveSnapshotAsync("old-1", "late");
        var leased = await farm.LeaseAsync(Sample.Spec());
        await leased.MarkAsync(1);
        var epochs = await Marks.EpochsAsync(set.Address);
        await set.FailOverAsync();

        var since = Stopwatch.StartNew();
        foreach (var name in old.Concat(recent).Append(leased.Name))
            await Marks.StoredAsync(set is SentinelSet ? set.Replicas[0].Address : set.Address, name, 1);
        output.WriteLine($"All was stored again after {since.Elapsed.TotalSeconds:0.0} s");
        await fleet.LogsAsync("went back");
        await fleet.LogsAsync("Snapshot late cannot be used");
        await fleet.RestartAsync();
        await fleet.AddDeviceAsync();

        await using var after = fleet.Connect();
        Assert.Equal(old.Concat(recent).Append(leased.Name).Order(), (await after.ListAsync()).Select(chip => chip.Name).Order());
        foreach (var name in old.Concat(recent).Append(leased.Name))
            Assert.Equal(name == "old-1" ? [0, 1] : [1], await after.MarksAsync(name));
        Assert.NotNull((await after.GetAsync(leased.Name)).LeaseExpires);
        Assert.True((await Marks.EpochsAsync(set.Address)).Min() > epochs.Max());
        Assert.Equal(
            [("early", false), ("late", true)],
            (await after.ListSnapshotsAsync()).Select(one => (one.Name, one.Problem is not null)));
        await Sample.RefusedAsync(FarmError.Conflict, () => after.CreateAsync(ChipSpec.FromSnapshot("late"), "copy"));
        await leased.DisposeAsync();
    }
}
