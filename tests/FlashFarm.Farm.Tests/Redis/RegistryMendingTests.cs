using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>Copies of the registry, as orchestrators hold them, on a real Redis that goes back.</summary>
public sealed class RegistryMendingTests
{
    [SkippableTheory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public async Task Whoever_mends_first_and_however_stale_it_is_all_agree_with_a_dictionary_and_no_version_comes_twice(int seed)
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        var (random, model, versions) = (new Random(seed), new Dictionary<string, string>(), new List<long>());
        List<Registry> copies = [new(store), new(store)];
        Task RunAsync(string command, params object[] words) =>
            store.CallAsync(database => database.ExecuteAsync(command, words));

        async Task ChangeAsync(Registry copy, string name, bool removes)
        {
            var value = $"{versions.Count}";
            versions.Add(await copy.UpdateAsync(edit =>
            {
                var entry = new ProfileEntry(value, "") { Name = name };
                if (removes)
                    edit.Remove(entry);
                else
                    edit.Put(entry);
                return edit.Version;
            }));
            _ = removes ? model.Remove(name) : (model[name] = value) is not null;
        }

        await RunAsync("SAVE");
        for (var round = 0; round < 25; round++)
        {
            // The other copy hears nothing of these, as if it were paused.
            var active = copies[random.Next(copies.Count)];
            for (var change = random.Next(1, 6); change > 0; change--)
            {
                await ChangeAsync(active, $"p{random.Next(6)}", removes: random.Next(3) == 0);
                if (random.Next(4) == 0)
                    await RunAsync("SAVE");
            }

            await (random.Next(3) == 0 ? RunAsync("FLUSHDB") : RunAsync("DEBUG", "RELOAD", "NOSAVE"));

            // One that has just started knows nothing of what was lost.
            if (random.Next(3) == 0)
            {
                copies.Add(new(store));
                await ChangeAsync(copies[^1], $"new{round}", removes: false);
            }

            foreach (var copy in copies.OrderBy(_ => random.Next()))
                await copy.ReadAsync();
            foreach (var copy in copies.Append(new(store)))
            {
                var profiles = (await copy.ReadAsync()).All<ProfileEntry>();
                Assert.Equal(model, profiles.ToDictionary(one => one.Name, one => one.Definition));
            }
        }

        Assert.Equal(versions.Distinct().Order(), versions);
    }

    [SkippableFact]
    public async Task A_name_that_was_given_away_meanwhile_costs_nobody_their_snapshot_and_deleted_records_are_deleted_again()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        using Registry knowing = new(store), fresh = new(store);
        var deleted = await knowing.UpdateAsync(edit => edit.Put(Snapshot("old", "00000000")));
        await redis.CommandAsync("save");
        await knowing.UpdateAsync(edit =>
        {
            edit.Remove(deleted);
            return edit.Put(Snapshot("golden", "11111111"));
        });

        await redis.GoBackAsync();
        await fresh.UpdateAsync(edit => edit.Put(Snapshot("golden", "22222222")));

        var state = await knowing.ReadAsync();
        Assert.Equal(
            ["golden 22222222", "golden-11111111 11111111"],
            state.All<SnapshotEntry>().Select(snapshot => $"{snapshot.Name} {snapshot.Id}").Order(StringComparer.Ordinal));
        Assert.Equal("00000000", Assert.Single(state.All<TrashEntry>()).Name);
    }

    [SkippableFact]
    public async Task A_registry_of_format_1_that_goes_back_before_its_first_change_is_mended_too()
    {
        await using var redis = await RedisServer.StartForgetfulAsync();
        await using var store = await RedisStore.ConnectAsync(redis.Address);
        Task AddAsync(string name, string version) => redis.CommandAsync(
            "hset", "flashfarm:registry", "format", "1", "version", version, $"profile/{name}",
            $$"""{"name":"{{name}}","definition":"{}","owner":""}""");
        await AddAsync("deleted", "1");
        await redis.CommandAsync("save");
        await redis.CommandAsync("hdel", "flashfarm:registry", "profile/deleted");
        await AddAsync("later", "3");
        using Registry knowing = new(store), fresh = new(store);
        await knowing.ReadAsync();

        await redis.GoBackAsync();
        await knowing.ReadAsync();

        Assert.Equal("later", Assert.Single((await fresh.ReadAsync()).All<ProfileEntry>()).Name);
    }

    [Fact]
    public void A_history_stays_short_and_forgets_only_its_oldest_gaps()
    {
        var runs = Enumerable.Range(1, 999).Select(run => (10L * run, 10L * run + 5));
        var history = History.Parse(History.Of(runs, 10_000).ToString());

        Assert.Equal(256, history.RunsAt(10_003).Count());
        Assert.Equal(
            [false, true, true, false, true, false],
            new long[] { 9, 17, 9995, 9996, 10_003, 10_004 }.Select(version => history.Includes(version, 10_003)));
    }

    private static SnapshotEntry Snapshot(string name, string id) => new(id, "", "", "", "", 0, default) { Name = name };
}
