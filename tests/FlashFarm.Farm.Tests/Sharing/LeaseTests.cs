using System.Text.Json.Nodes;

namespace FlashFarm.Tests;

/// <summary>A farm with room for two chips.</summary>
public sealed class SmallFarm : ClockedFarm
{
    protected override int MaxChips => 2;
}

public sealed class LeaseTests(SmallFarm small) : IClassFixture<SmallFarm>, IAsyncLifetime
{
    private static readonly Dictionary<string, string> RigA = new() { ["rig"] = "a" };

    private readonly FarmClient _farm = small.Connect();

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        foreach (var chip in await _farm.ListAsync())
            await _farm.DeleteAsync(chip.Name);
        await _farm.DisposeAsync();
    }

    [Fact]
    public async Task A_lease_that_nobody_renews_lapses_while_a_named_chip_stays()
    {
        await _farm.CreateAsync(Sample.Spec(), "named");
        (await Wire.PostAsync($"{small.HttpUrl}/v1/leases", """{"spec":{"part":"F59L1G81A"},"ttl":"5s"}""")).Ok();
        var borrowed = (await Wire.PostAsync($"{small.HttpUrl}/v1/leases", """{"existing":{},"ttl":"5s"}""")).Ok();
        Assert.Equal("named", (string)borrowed["chip"]!["name"]!);

        var took = await small.PassUntilAsync(async () => await _farm.ListAsync() is [{ Name: "named", LeaseExpires: null }]);

        Assert.True(took > TimeSpan.FromSeconds(5));
        var renewal = await Wire.PostAsync($"{small.HttpUrl}/v1/leases/{borrowed["chip"]!["lease"]!["id"]}/renew", "");
        renewal.Refused(System.Net.HttpStatusCode.NotFound);
    }

    [Fact]
    public async Task The_sdk_renews_in_the_background_and_releases_with_its_client()
    {
        var agent = small.Connect(new() { LeaseTtl = TimeSpan.FromSeconds(6), Time = small.Time });
        var chip = await agent.LeaseAsync(Sample.Spec());
        var firstExpiry = (await _farm.GetAsync(chip.Name)).LeaseExpires!.Value;

        await small.PassUntilAsync(
            async () => (await _farm.GetAsync(chip.Name)).LeaseExpires > firstExpiry + TimeSpan.FromSeconds(7), stepSeconds: 2);

        Assert.Equal(0x92, (await chip.ReadIdAsync()).Span[0]);
        await agent.DisposeAsync();
        Assert.Empty(await _farm.ListAsync());
        await Assert.ThrowsAsync<ObjectDisposedException>(() => chip.DataAsync(0, 0));
    }

    [Fact]
    public async Task Renewals_that_come_together_each_get_their_own_answer()
    {
        var leases = $"{small.HttpUrl}/v1/leases";
        async Task<JsonNode> LeaseAsync(int ttl) =>
            (await Wire.PostAsync(leases, $$"""{"spec":{"part":"F59L1G81A"},"ttl":"{{ttl}}s"}""")).Ok()["chip"]!["lease"]!;
        var ended = await LeaseAsync(300);
        (await Wire.HttpAsync(HttpMethod.Delete, $"{leases}/{ended["id"]}")).Ok();
        JsonNode[] held = [await LeaseAsync(600), await LeaseAsync(6000), ended];

        var before = small.Time.GetUtcNow();
        var answers = await Task.WhenAll(
            Enumerable.Range(0, 30).Select(turn => Wire.PostAsync($"{leases}/{held[turn % 3]["id"]}/renew", "")));

        foreach (var three in answers.Chunk(3))
        {
            var expiries = three[..2].Select(answer => (DateTimeOffset)answer.Ok()["lease"]!["expireTime"]!).ToList();
            Assert.InRange(expiries[0].AddSeconds(-600), before, small.Time.GetUtcNow());
            Assert.InRange(expiries[1].AddSeconds(-6000), before, small.Time.GetUtcNow());
            three[2].Refused(System.Net.HttpStatusCode.NotFound);
        }
    }

    [Fact]
    public async Task A_full_farm_serves_requests_in_order()
    {
        await _farm.CreateAsync(Sample.Spec());
        var holder = await _farm.LeaseAsync(Sample.Spec());
        List<Task<RemoteChip>> queue = [];
        foreach (var part in new[] { "TC581282A", "DS35Q2GB", "F59L2G81A" })
        {
            queue.Add(_farm.LeaseAsync(Sample.Spec(part)));
            await Eventually.TrueAsync(async () => (await _farm.GetStatusAsync()).WaitingRequests == queue.Count);
        }

        var shown = (await Wire.GetAsync($"{small.HttpUrl}/v1/status")).Ok()["queue"]!.AsArray();
        Assert.Equal(["TC581282A", "DS35Q2GB", "F59L2G81A"], shown.Select(request => (string)request!["part"]!));
        Assert.Equal(2, (await _farm.ListAsync()).Count);
        while (queue.Count > 0)
        {
            await holder.DisposeAsync();
            Assert.Same(queue[0], await Task.WhenAny(queue));
            holder = await queue[0];
            queue.RemoveAt(0);
        }
    }

    [Fact]
    public async Task A_request_that_times_out_or_is_cancelled_leaves_the_queue_and_no_chip()
    {
        await _farm.CreateAsync(Sample.Spec(), "one");
        await _farm.CreateAsync(Sample.Spec(), "two");
        await using var hasty = small.Connect(new() { QueueTimeout = TimeSpan.FromMinutes(1) });
        using var cancel = new CancellationTokenSource();

        var waiting = hasty.CreateAsync(Sample.Spec(), "late");
        var took = await small.PassUntilAsync(() => Task.FromResult(waiting.IsCompleted), stepSeconds: 20);
        Assert.True(took >= TimeSpan.FromMinutes(1));
        var timedOut = await Sample.RefusedAsync(FarmError.Exhausted, () => waiting);
        var cancelled = _farm.CreateAsync(Sample.Spec(), "late", cancel.Token);
        await Eventually.TrueAsync(async () => (await _farm.GetStatusAsync()).WaitingRequests == 1);
        await cancel.CancelAsync();

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => cancelled);
        await Eventually.TrueAsync(async () => (await _farm.GetStatusAsync()).WaitingRequests == 0);
        await _farm.DeleteAsync("one");
        Assert.Equal("two", Assert.Single(await _farm.ListAsync()).Name);
        Assert.Contains("2 instances", timedOut.Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task An_existing_chip_is_found_by_part_and_labels_and_passed_on_with_its_data()
    {
        await _farm.CreateAsync(Sample.Spec() with { Labels = new Dictionary<string, string> { ["rig"] = "b" } }, "other");
        await _farm.CreateAsync(Sample.Spec() with { Labels = RigA }, "wanted");
        await Sample.RefusedAsync(FarmError.NotFound, () => _farm.LeaseExistingAsync("DS35Q2GB", RigA));

        var first = await _farm.LeaseExistingAsync("f59l1g81a", RigA);
        await first.ProgramPageAsync(1, 0, Seeded.Bytes(2048, 1));
        var waiting = _farm.LeaseExistingAsync(null, RigA);
        await Eventually.TrueAsync(async () => (await _farm.GetStatusAsync()).WaitingRequests == 1);
        await first.DisposeAsync();

        await using var second = await waiting;
        Assert.Equal(("wanted", "wanted"), (first.Name, second.Name));
        Assert.Equal(Seeded.Bytes(2048, 1), await second.DataAsync(1, 0));
    }

    [Fact]
    public async Task A_holder_whose_lease_has_ended_loses_the_bus_to_the_next_even_with_the_same_token()
    {
        await _farm.CreateAsync(Sample.Spec(), "pool");
        await using var stale = await _farm.LeaseExistingAsync(null);
        await stale.ResetAsync();
        var lease = (await Wire.GetAsync($"{small.HttpUrl}/v1/chips/pool")).Ok()["chip"]!["lease"]!["id"];

        (await Wire.HttpAsync(HttpMethod.Delete, $"{small.HttpUrl}/v1/leases/{lease}")).Ok();
        await using var next = await _farm.LeaseExistingAsync(null);

        await Sample.RefusedAsync(FarmError.Conflict, async () => await stale.ProgramPageAsync(1, 0, new byte[16]));
        await Sample.RefusedAsync(FarmError.Conflict, () => stale.Lab.FlipAsync(1, 0, 0, 1));
        Assert.Equal(Sample.Erased(2048), await next.DataAsync(1, 0));
    }
}
