using FlashDevice.Core;
using FlashFarm.Storage;
using static FlashFarm.Tests.StorageTests;

namespace FlashFarm.Tests;

/// <summary>A chip's keys under a full Redis, lost keys and a slot that moves.</summary>
public sealed class RedisLayoutTests
{
    [SkippableFact]
    public async Task In_an_open_slot_commits_rewrites_and_a_new_host_all_work_wherever_the_keys_are()
    {
        await using var cluster = await RedisSet.StartAsync<ClusterSet>();
        await using var store = await RedisStore.ConnectAsync(cluster.Address);
        var (records, writer) = await NewAsync(store);
        var (random, model, epoch) = (new Random(3), new Dictionary<RecordKey, byte[]>(), 1);
        async Task CommitAsync()
        {
            List<StateRecord> changes = [.. Enumerable.Range(0, 6)
                .Select(_ => Page(4000 * random.Next(16), (byte)random.Next()))
                .Select(page => random.Next(4) == 0 ? page with { Value = null } : page)
                .DistinctBy(page => page.Key)];
            await writer.CommitAsync(changes).WaitAsync(Eventually.Patience);
            changes.ForEach(page => _ = page.Value is null ? model.Remove(page.Key) : (model[page.Key] = page.Value) is null);
            Assert.Equal(model, await ReadAsync(records));
        }

        await CommitAsync();
        var head = ((RedisRecords)records).Head.ToString();
        var move = await cluster.BeginMoveAsync(head);
        var hadJournal = false;
        do
        {
            await CommitAsync();
            writer = await ClaimAsync(records, ++epoch);
            await writer.CheckAsync();
            await CommitAsync();
            if (epoch == 3)
                await writer.RewriteAsync(model.Select(page => new StateRecord(page.Key, page.Value)), null, Never);
            await CommitAsync();
            hadJournal |= (await ((RedisRecords)records).ReadHeadAsync()).HasJournal;
        }
        while (await move.MoveAsync(1));
        Assert.True(hadJournal);
        await move.FinishAsync();

        await Eventually.TrueAsync(async () =>
        {
            await CommitAsync();
            return !(await move.To.CommandAsync("hkeys", head)).Contains("journal", StringComparison.Ordinal);
        });
        Assert.DoesNotContain("page:", await move.To.CommandAsync("hkeys", head), StringComparison.Ordinal);
        await records.DeleteAsync();
        Assert.Equal(["0", "0", "0"], await Task.WhenAll(cluster.Primaries.Select(node => node.CommandAsync("dbsize"))));
    }

    [SkippableFact]
    public async Task A_rewrite_whose_last_piece_fills_redis_still_ends_and_frees_the_old_records()
    {
        await using var redis = await RedisServer.StartAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        var (records, writer) = await NewAsync(store);
        await writer.RewriteAsync(Pages(2000, 2048), null, Never);
        async IAsyncEnumerable<IReadOnlyList<StateRecord>> FillAsync()
        {
            yield return [.. Pages(10, 2048)];
            await redis.LeaveRoomAsync(-2_000_000);
        }

        await writer.RewriteAsync(FillAsync(), null, Never).WaitAsync(Eventually.Patience);

        await writer.CommitAsync([Page(10, 1)]).WaitAsync(Eventually.Patience);
        Assert.Equal(Model([.. Pages(10, 2048), Page(10, 1)]), await ReadAsync(records));
    }

    [SkippableTheory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_rewrite_of_which_redis_loses_a_piece_replaces_nothing(bool byEviction)
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        var (records, writer) = await NewAsync(store);
        await writer.CommitAsync([Page(7, 7)]);
        async IAsyncEnumerable<IReadOnlyList<StateRecord>> LoseOneAsync()
        {
            yield return [Page(0, 1)];
            await redis.CommandAsync("save");
            yield return [Page(1, 1)];
            var staged = await redis.CommandAsync("keys", "*}:??????????");
            await (byEviction ? redis.CommandAsync("del", staged) : redis.GoBackAsync());
            yield return [Page(2, 1)];
        }

        await Assert.ThrowsAsync<StoreBehindException>(() => writer.RewriteAsync(LoseOneAsync(), null, Never));

        Assert.Equal(Model(Page(7, 7)), await ReadAsync(records));
        Assert.Equal("2", await redis.CommandAsync("dbsize"));
    }

    [SkippableFact]
    public async Task A_host_that_dies_while_it_stores_its_chip_again_leaves_it_lost_and_not_out_of_date()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        var (records, writer) = await NewAsync(store);
        await redis.CommandAsync("save");
        await writer.CommitAsync([Page(0, 1)]);
        await redis.GoBackAsync();
        await Assert.ThrowsAsync<StoreBehindException>(writer.CheckAsync);

        await Assert.ThrowsAsync<TimeoutException>(
            () => writer.RewriteAsync(Pages(1, 1).Select(StateRecord (_) => throw new TimeoutException()), null, Never));

        await ClaimAsync(records, epoch: 2);
        var error = await Assert.ThrowsAsync<StoredDataException>(() => ReadAsync(records));
        Assert.Contains("went back", error.Message, StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task One_look_finds_the_chips_among_hundreds_that_lack_a_write_a_head_or_a_part()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        var chips = await Task.WhenAll(Enumerable.Range(0, 300).Select(_ => NewAsync(store)));
        string IdOf(int chip) => ((RedisRecords)chips[chip].Item1).Id;
        foreach (var (_, writer) in chips)
        {
            writer.Watch("unlisted");
            await writer.CommitAsync([Page(60_000, 1)]);
        }

        await redis.CommandAsync("save");
        await chips[5].Item2.CommitAsync([Page(0, 1)]);
        await redis.GoBackAsync();
        Assert.Equal("2", await redis.CommandAsync("del", $"flashfarm:{{{IdOf(100)}}}:head", $"flashfarm:{{{IdOf(299)}}}:a.7"));

        await store.Watch.LookAtWritersAsync();

        Assert.Equal([5, 100, 299], Enumerable.Range(0, chips.Length).Where(chip => chips[chip].Item2.IsInDoubt));
        await Assert.ThrowsAsync<StoreBehindException>(() => chips[299].Item2.CommitAsync([Page(60_001, 1)]));
    }
}
