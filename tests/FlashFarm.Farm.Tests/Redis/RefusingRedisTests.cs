using System.Diagnostics;
using System.Net;
using Xunit.Abstractions;

namespace FlashFarm.Tests;

/// <summary>A farm on a Redis that is there, but does not do as it is told.</summary>
[Trait("Category", "Soak")]
public sealed class RefusingRedisTests(ITestOutputHelper output)
{
    [SkippableFact]
    public async Task While_every_write_is_refused_the_farm_is_not_ready_and_says_why_once()
    {
        await using var redis = await RedisServer.StartForgetfulAsync("--save", "3600 1");
        await using var fleet = await Fleet.StartOnAsync(redis.Address, devices: 1);
        await using var farm = fleet.Connect();
        await farm.CreateAsync(Sample.Spec(), "chip");
        var ready = $"{fleet.First.HttpUrl}/readyz";
        async Task ExpectAsync(string reason, Func<Task> cure)
        {
            await Eventually.TrueAsync(async () => (await Wire.GetAsync(ready)).Status == HttpStatusCode.ServiceUnavailable);
            for (var probe = 0; probe < 30; probe++)
            {
                await Task.Delay(100);
                Assert.Equal(HttpStatusCode.ServiceUnavailable, (await Wire.GetAsync(ready)).Status);
            }

            var refusal = await Sample.RefusedAsync(FarmError.Unavailable, () => farm.DeleteAsync("chip"));
            Assert.Contains(reason, refusal.Message, StringComparison.Ordinal);
            Assert.Single(fleet.First.Process.Error.Split('\n'), line => line.Contains(reason, StringComparison.Ordinal));
            await cure();
            await Eventually.TrueAsync(async () => (await Wire.GetAsync(ready)).Status == HttpStatusCode.OK);
        }

        var inTheWay = Directory.CreateDirectory(Path.Combine(redis.Folder, "dump.rdb"));
        await redis.CommandAsync("bgsave");
        await ExpectAsync("MISCONF", () =>
        {
            inTheWay.Delete();
            return redis.CommandAsync("save");
        });

        await using var gone = await RedisServer.StartAsync();
        await gone.KillAsync();
        await redis.CommandAsync("replicaof", "127.0.0.1", gone.Port);
        await ExpectAsync("READONLY", () => redis.CommandAsync("replicaof", "no", "one"));
        await farm.MarkAsync("chip", 0);
    }

    [SkippableFact]
    public async Task A_frozen_redis_fails_a_batch_after_one_wait_with_the_true_reason()
    {
        await using var fleet = await Fleet.StartAsync(devices: 1, new() { ["FLASHFARM_CHIPS_PER_PROCESS"] = "2" });
        await using FarmClient farm = fleet.Connect(), forwarding = fleet.Connect(new() { Direct = false });
        await Task.WhenAll(farm.CreateAsync(Sample.Spec(), "direct"), farm.CreateAsync(Sample.Spec(), "forwarded"));
        await using RemoteChip direct = await farm.OpenAsync("direct"), forwarded = await forwarding.OpenAsync("forwarded");
        await direct.MarkAsync(0);

        await fleet.Redis.Process.SignalAsync("STOP");
        var since = Stopwatch.StartNew();
        await Task.WhenAll(new[] { direct, forwarded }.Select(async chip =>
        {
            var refusal = await Sample.RefusedAsync(FarmError.Unavailable, () => chip.MarkAsync(1));
            output.WriteLine($"Chip {chip.Name} held its batch for {since.Elapsed.TotalSeconds:0.0} s");
            Assert.Contains("frozen", refusal.Message, StringComparison.Ordinal);

            // A second wait would end at 16 s.
            Assert.InRange(since.Elapsed.TotalSeconds, 7.5, 15.5);
        }));

        await fleet.Redis.Process.SignalAsync("CONT");
        await Marks.StoredAsync(fleet.Redis.Address, "direct", 1);
        await Marks.StoredAsync(fleet.Redis.Address, "forwarded", 1);
    }

    [SkippableFact]
    public async Task A_restore_a_snapshot_or_a_copy_that_does_not_fit_fails_and_changes_nothing()
    {
        await using var fleet = await Fleet.StartAsync(devices: 1, new() { ["FLASHFARM_CHIPS_PER_PROCESS"] = "3" });
        await using var farm = fleet.Connect();
        await farm.CreateAsync(Sample.Spec() with { Seed = 1 }, "small");
        await farm.MarkAsync("small", 0);
        await using var large = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec(), "large")).Name);
        await large.Lab.ImportAsync(new MemoryStream(Seeded.Bytes(16 << 20)));
        await farm.SaveSnapshotAsync("large", "saved");
        await fleet.Redis.LeaveRoomAsync(4_000_000);

        // The farm's own keys come and go with its heartbeats.
        async Task<string> RecordKeysAsync() =>
            string.Join(' ', (await fleet.Redis.CommandAsync("keys", "flashfarm:{*")).Split('\n').Order(StringComparer.Ordinal));
        var keys = await RecordKeysAsync();
        Assert.Equal(3, keys.Split(":head").Length - 1);

        var refusals = await Task.WhenAll(
            Sample.RefusedAsync(FarmError.Unavailable, () => farm.RestoreSnapshotAsync("small", "saved")),
            Sample.RefusedAsync(FarmError.Unavailable, () => farm.SaveSnapshotAsync("large", "again")),
            Assert.ThrowsAsync<FarmException>(() => farm.CreateAsync(ChipSpec.FromSnapshot("saved"), "copy")));

        Assert.All(refusals, refusal => Assert.Contains("out of memory", refusal.Message, StringComparison.Ordinal));
        await farm.MarkAsync("small", 1);
        Assert.Equal((int[])[0, 1], await farm.MarksAsync("small"));
        Assert.Equal(1UL, (await farm.GetAsync("small")).Spec.Seed);
        Assert.Equal("large small", await farm.NamesAsync());
        await Eventually.TrueAsync(async () => await RecordKeysAsync() == keys, $"only these keys are left: {keys}");
    }
}
