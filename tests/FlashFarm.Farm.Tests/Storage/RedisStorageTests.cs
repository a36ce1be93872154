using FlashFarm.Storage;
using StackExchange.Redis;

namespace FlashFarm.Tests;

public sealed class StorageOnRedisTests(RedisBackend backend) : RedisStorageTests(backend), IClassFixture<RedisBackend>;

public sealed class StorageOnClusterTests(ClusterBackend backend) : RedisStorageTests(backend), IClassFixture<ClusterBackend>
{
    [SkippableFact]
    public async Task Chips_spread_over_the_nodes()
    {
        await using var store = await ConnectAsync();
        for (var i = 0; i < 30; i++)
            await store.Records($"spread-{i}").CreateAsync(Spec);

        Assert.All(await Backend.OnEachNodeAsync("keys", "*spread*"), keys =>
            Assert.Contains(":head", keys, StringComparison.Ordinal));
    }

    [SkippableFact]
    public async Task A_whole_farm_runs_on_it_and_copies_a_snapshot_between_nodes()
    {
        await using var farm = await FarmProcess.StartAsync(["--redis", await Backend.AddressAsync(), "--spare", "1"]);
        await using var client = farm.Connect();
        await using var first = await client.LeaseAsync(Sample.Spec());
        await first.ProgramPageAsync(1, 0, Seeded.Bytes(2048, 1));
        await client.SaveSnapshotAsync(first.Name, "on-cluster");

        await using var second = await client.LeaseAsync(ChipSpec.FromSnapshot("on-cluster"));

        Assert.Equal(Seeded.Bytes(2048, 1), await second.DataAsync(1, 0));
    }
}

/// <summary>What only Redis is asked for: its keys, its scripts, and several orchestrators.</summary>
public abstract class RedisStorageTests(RedisBackend backend) : StorageTests
{
    protected RedisBackend Backend => backend;

    [SkippableFact]
    public async Task A_write_that_timed_out_cannot_land_after_a_later_one()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewOnRedisAsync(store);
        await writer.CommitAsync([Page(0, 1)]);
        await writer.CommitAsync([Page(0, 2)]);

        var landed = await store.RunAsync(
            LuaScripts.Write, [records.Head, FirstSide(records)], [1, 1, 0, "a", 1, 0, 1, "page:0", (byte[])[1]]);

        Assert.Equal(LuaResult.Refused, landed);
        Assert.Equal(Model(Page(0, 2)), await ReadAsync(records));
    }

    [SkippableFact]
    public async Task Evicted_or_newer_records_are_refused_and_not_read_as_blank()
    {
        await using var store = await ConnectAsync();
        var (records, _) = await NewOnRedisAsync(store);

        await store.CallAsync(database => database.HashSetAsync(FirstSide(records), "format", 2));
        Assert.Contains("format 2", (await Assert.ThrowsAsync<StoredDataException>(() => ReadAsync(records))).Message,
            StringComparison.Ordinal);
        await store.CallAsync(database => database.KeyDeleteAsync(FirstSide(records)));
        Assert.Contains("noeviction", (await Assert.ThrowsAsync<StoredDataException>(() => ReadAsync(records))).Message,
            StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task A_write_that_redis_has_lost_stops_commits_until_all_is_stored_again()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewOnRedisAsync(store);
        await writer.CommitAsync([Page(0, 1)]);
        var head = await store.CallAsync(database => database.HashGetAllAsync(records.Head));
        await writer.CommitAsync([Page(1, 2)]);

        await store.CallAsync(database => database.HashDeleteAsync(FirstSide(records), "page:1"));
        await store.CallAsync(database => database.HashSetAsync(records.Head, head).ContinueWith(_ => true));

        await Assert.ThrowsAsync<StoreBehindException>(writer.CheckAsync);
        await Assert.ThrowsAsync<StoreBehindException>(() => writer.CommitAsync([Page(2, 3)]));
        Assert.Equal(Model(Page(0, 1)), await ReadAsync(records));
        await writer.RewriteAsync([Page(0, 1), Page(1, 2)], null, Never);
        await writer.CommitAsync([Page(2, 3)]);
        Assert.Equal(Model(Page(0, 1), Page(1, 2), Page(2, 3)), await ReadAsync(records));
    }

    [SkippableFact]
    public async Task A_registry_hears_of_another_one_s_first_change_without_asking()
    {
        // The subscription has a connection of its own, which may be still opening: so each try is on new ones.
        for (var attempt = 0; attempt < 10; attempt++)
        {
            await using Store one = await ConnectAsync(), other = await ConnectAsync();
            using Registry writer = new(one), follower = new(other);
            await follower.FollowAsync();
            var name = Sample.Name();

            await writer.UpdateAsync(edit => edit.Put(new ProfileEntry("{}", "me") { Name = name }));

            using var patience = new CancellationTokenSource(Eventually.Patience);
            Assert.Equal("me", (await follower.WaitAsync(state => state.Find<ProfileEntry>(name), patience.Token)).Owner);
        }
    }

    private protected async Task<RedisStore> ConnectAsync() => await RedisStore.ConnectAsync(await backend.AddressAsync());

    private protected override async Task<Store> OpenAsync() => await ConnectAsync();

    private protected override async Task<long> PlacesTakenAsync(IRecords records) =>
        (await backend.OnEachNodeAsync("keys", $"*{((RedisRecords)records).Id}*"))
            .Sum(keys => keys.Split('\n', StringSplitOptions.RemoveEmptyEntries).Length);

    private static RedisKey FirstSide(RedisRecords records) => RedisFormat.Key(records.Id, RedisHead.FirstSide);

    private static async Task<(RedisRecords, RecordWriter)> NewOnRedisAsync(RedisStore store)
    {
        var (records, writer) = await NewAsync(store);
        return ((RedisRecords)records, writer);
    }
}
