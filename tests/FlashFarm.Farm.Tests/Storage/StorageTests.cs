using FlashDevice.Core;
using FlashFarm.Protocol;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

public sealed class StorageOnGarnetTests(GarnetBackend backend) : StorageTests(backend), IClassFixture<GarnetBackend>;

public sealed class StorageOnRedisTests(RedisBackend backend) : StorageTests(backend), IClassFixture<RedisBackend>;

public sealed class StorageOnClusterTests(ClusterBackend backend) : StorageTests(backend), IClassFixture<ClusterBackend>
{
    [SkippableFact]
    public async Task Chips_spread_over_the_nodes()
    {
        await using var store = await ConnectAsync();
        for (var i = 0; i < 30; i++)
            await new RecordStore(store, $"spread-{i}").CreateAsync();

        Assert.All(await ((ClusterBackend)Backend).OnEachNodeAsync("keys", "*spread*"), keys =>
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

/// <summary>What the farm needs of any store.</summary>
public abstract class StorageTests(Backend backend)
{
    private static readonly CancellationToken Never = CancellationToken.None;

    protected Backend Backend => backend;

    [SkippableFact]
    public async Task Random_commits_read_back_as_a_dictionary_would()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewAsync(store);
        var random = new Random(5);
        Dictionary<RecordKey, byte[]> model = [];
        for (var commit = 0; commit < 60; commit++)
        {
            List<StateRecord> changes = [.. Enumerable.Range(0, random.Next(1, 20))
                .Select(_ => new StateRecord(
                    new((RecordKind)random.Next(5), random.Next(12)), random.Next(3) == 0
                        ? null
                        : Seeded.Bytes(random.Next(1, 3000), random.Next())))
                .DistinctBy(change => change.Key)];
            await writer.CommitAsync(changes);
            changes.ForEach(change => model.Remove(change.Key));
            changes.Where(change => change.Value is not null).ToList().ForEach(change => model[change.Key] = change.Value!);
        }

        Assert.Equal(model, await ReadAsync(records));
    }

    [SkippableFact]
    public async Task One_commit_takes_more_records_than_Lua_can_pass_at_once()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewAsync(store);

        await writer.CommitAsync([.. Pages(9000, size: 4)]);
        await writer.CommitAsync([.. Pages(8999, size: 4).Select(page => page with { Value = null })]);

        Assert.Equal([new RecordKey(RecordKind.Page, 8999)], (await ReadAsync(records)).Keys);
    }

    [SkippableFact]
    public async Task The_largest_single_commit_is_stored()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewAsync(store);
        List<StateRecord> pages = [.. Pages(1880, size: 4384)];
        Assert.True(RecordWriter.FitsOneCommit(pages));
        Assert.False(RecordWriter.FitsOneCommit([.. Pages(1900, size: 4384)]));

        await writer.CommitAsync(pages);

        Assert.Equal(1880, (await ReadAsync(records)).Count);
    }

    [SkippableFact]
    public async Task An_older_epoch_can_neither_write_nor_claim()
    {
        await using var store = await ConnectAsync();
        var (records, former) = await NewAsync(store);
        await former.CommitAsync([Page(0, 1)]);

        var successor = await records.ClaimAsync(epoch: 2, Never);
        await successor.CommitAsync([Page(1, 2)]);

        await Assert.ThrowsAsync<StoredDataException>(() => former.CommitAsync([Page(1, 9)]));
        await Assert.ThrowsAsync<StoredDataException>(() => former.RewriteAsync([Page(1, 9)], null, Never));
        await Assert.ThrowsAsync<StoredDataException>(() => records.ClaimAsync(epoch: 1, Never));
        Assert.Equal(Model(Page(0, 1), Page(1, 2)), await ReadAsync(records));
    }

    [SkippableFact]
    public async Task A_write_that_timed_out_cannot_land_after_a_later_one()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewAsync(store);
        await writer.CommitAsync([Page(0, 1)]);
        await writer.CommitAsync([Page(0, 2)]);

        var landed = await store.RunAsync(Scripts.Write, [records.Head, records.Side("a")], [1, 2, "page:0", new byte[] { 1 }]);

        Assert.False(landed);
        Assert.Equal(Model(Page(0, 2)), await ReadAsync(records));
    }

    [SkippableFact]
    public async Task A_rewrite_replaces_everything_or_nothing()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewAsync(store);
        await writer.CommitAsync([Page(5000, 1)]);

        // The instance dies after some megabytes have been sent.
        await Assert.ThrowsAsync<IOException>(() => writer.RewriteAsync(
            Pages(1000, size: 4096).Select(page => page.Key.Index < 900 ? page : throw new IOException()), "first", Never));
        var successor = await records.ClaimAsync(epoch: 2, Never);
        Assert.Equal(Model(Page(5000, 1)), await ReadAsync(records));
        Assert.False(await store.CallAsync(database => database.KeyExistsAsync(records.Side("b"))));
        Assert.Equal("", successor.FillId);

        await successor.RewriteAsync(Pages(600, size: 4096), "second", Never);
        await successor.CommitAsync([Page(600, 1)]);
        Assert.Equal(Model([.. Pages(600, size: 4096), Page(600, 1)]), await ReadAsync(records));
        Assert.False(await store.CallAsync(database => database.KeyExistsAsync(records.Side("a"))));
        Assert.Equal("second", (await records.ClaimAsync(epoch: 3, Never)).FillId);
    }

    [SkippableFact]
    public async Task A_deleted_chip_leaves_no_key_and_cannot_be_brought_back()
    {
        await using var store = await ConnectAsync();
        var (records, writer) = await NewAsync(store);
        await writer.CommitAsync([Page(0, 1)]);

        await records.DeleteAsync();

        await Assert.ThrowsAsync<StoredDataException>(() => writer.CommitAsync([Page(0, 2)]));
        await Assert.ThrowsAsync<StoredDataException>(() => records.ClaimAsync(epoch: 9, Never));
        Assert.Equal(
            0, await store.CallAsync(database => database.KeyExistsAsync([records.Head, records.Side("a"), records.Side("b")])));
    }

    [SkippableFact]
    public async Task Evicted_or_newer_records_are_refused_and_not_read_as_blank()
    {
        await using var store = await ConnectAsync();
        var (records, _) = await NewAsync(store);

        await store.CallAsync(database => database.HashSetAsync(records.Side("a"), "format", 2));
        Assert.Contains("format 2", (await Assert.ThrowsAsync<StoredDataException>(() => ReadAsync(records))).Message,
            StringComparison.Ordinal);
        await store.CallAsync(database => database.KeyDeleteAsync(records.Side("a")));
        Assert.Contains("noeviction", (await Assert.ThrowsAsync<StoredDataException>(() => ReadAsync(records))).Message,
            StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task Registries_that_race_lose_no_update()
    {
        await using var store = await ConnectAsync();
        var counter = Sample.Name();
        Registry[] registries = [new(store), new(store), new(store)];

        await Task.WhenAll(registries.Select(async registry =>
        {
            for (var i = 0; i < 30; i++)
            {
                await registry.UpdateAsync(edit =>
                    edit.Put(new ProfileEntry(edit.State.Find<ProfileEntry>(counter)?.Definition + "x", "") { Name = counter }));
            }
        }));

        foreach (var registry in registries)
            Assert.Equal(90, (await registry.ReadAsync()).Find<ProfileEntry>(counter)!.Definition.Length);
    }

    [SkippableTheory]
    [InlineData(3)]
    [InlineData(300)]
    public async Task A_registry_catches_up_however_far_behind(int changes)
    {
        await using var store = await ConnectAsync();
        using Registry busy = new(store), idle = new(store);
        var (gone, kept) = (new ProfileEntry("{}", "") { Name = Sample.Name() }, Sample.Name());
        await busy.UpdateAsync(edit => edit.Put(gone));
        Assert.NotNull((await idle.ReadAsync()).Find<ProfileEntry>(gone.Name));

        await busy.UpdateAsync(edit =>
        {
            edit.Remove(gone);
            return true;
        });
        for (var i = 0; i < changes; i++)
            await busy.UpdateAsync(edit => edit.Put(new ProfileEntry($"{i}", "") { Name = kept }));

        var state = await idle.ReadAsync();
        Assert.Null(state.Find<ProfileEntry>(gone.Name));
        Assert.Equal($"{changes - 1}", state.Find<ProfileEntry>(kept)!.Definition);
    }

    [SkippableFact]
    public async Task A_registry_hears_of_another_one_s_change_without_asking()
    {
        await using Store one = await ConnectAsync(), other = await ConnectAsync();
        using Registry writer = new(one), follower = new(other);
        await follower.FollowAsync();
        var name = Sample.Name();

        using var patience = new CancellationTokenSource(Eventually.Patience);
        var heard = follower.WaitAsync(state => state.Find<ProfileEntry>(name), patience.Token);

        // Announcements may be lost, which is why orchestrators also poll. This follower does not, so one must get through.
        for (var change = 0; !heard.IsCompleted; change++)
        {
            await writer.UpdateAsync(edit => edit.Put(new ProfileEntry($"{{\"n\": {change}}}", "me") { Name = name }));
            await Task.WhenAny(heard, Task.Delay(500));
        }

        Assert.Equal("me", (await heard).Owner);
    }

    private protected async Task<Store> ConnectAsync() => await Store.ConnectAsync(await backend.AddressAsync());

    private static async Task<(RecordStore, RecordWriter)> NewAsync(Store store)
    {
        var records = new RecordStore(store, Ids.New());
        await records.CreateAsync();
        return (records, await records.ClaimAsync(epoch: 1, Never));
    }

    private static StateRecord Page(int row, byte value) => new(new(RecordKind.Page, row), [value]);

    private static IEnumerable<StateRecord> Pages(int count, int size) =>
        Enumerable.Range(0, count).Select(row => new StateRecord(new(RecordKind.Page, row), Seeded.Bytes(size, row)));

    private static Dictionary<RecordKey, byte[]> Model(params StateRecord[] records) =>
        records.ToDictionary(record => record.Key, record => record.Value!);

    private static async Task<Dictionary<RecordKey, byte[]>> ReadAsync(RecordStore records)
    {
        Dictionary<RecordKey, byte[]> read = [];
        await records.ReadAsync(record => read.Add(record.Key, record.Value!), Never);
        return read;
    }
}
