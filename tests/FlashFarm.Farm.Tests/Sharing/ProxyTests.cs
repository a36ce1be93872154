using System.Globalization;

namespace FlashFarm.Tests;

/// <summary>
/// A farm behind real proxies, whose time-outs of 60 s are scaled down to 6. <c>FLASHFARM_SOAK_PROXY_TIMEOUT=60</c> leaves
/// them, and the farm's pings, as they come.
/// </summary>
[Trait("Category", "Soak")]
public sealed class ProxyTests
{
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(
        int.Parse(Environment.GetEnvironmentVariable("FLASHFARM_SOAK_PROXY_TIMEOUT") ?? "6", CultureInfo.InvariantCulture));

    [SkippableTheory]
    [InlineData("nginx")]
    [InlineData("traefik")]
    public async Task Idle_streams_and_waits_survive_and_what_a_default_limit_breaks_names_the_proxy(string program)
    {
        Tools.Require(program);
        using var credentials = new Credentials();
        await using var process = await FarmProcess.StartAsync(["--chips-per-process", "16"], new Dictionary<string, string?>
        {
            ["FLASHFARM_TOKENS_FILE"] = credentials.Environment["FLASHFARM_TOKENS_FILE"],
            ["FLASHFARM_PING_INTERVAL"] = Timeout == ReverseProxy.DefaultTimeout ? null : "1",
        });

        async Task TryAsync(bool withLimitsOff)
        {
            await using var proxy = await ReverseProxy.StartAsync(program, process, credentials, Timeout, withLimitsOff);
            await using var farm = FarmClient.Connect(
                proxy.Url,
                new() { Token = Credentials.Alice, CaCertificateFile = credentials.CaFile, QueueTimeout = 20 * Timeout });
            async Task FailsAsync(bool underDefaults, Func<FarmClient, Task> work)
            {
                if (withLimitsOff || !underDefaults)
                {
                    await work(farm);
                    return;
                }

                var failure = await Record.ExceptionAsync(() => work(farm));
                Assert.True(failure is FarmException { Error: FarmError.Unavailable }, $"{work.Method.Name}: {failure}");
                var message = failure.Message;
                Assert.Contains(program == "nginx" ? "the proxy nginx" : "a proxy", message);
                Assert.Contains("docs/proxies.md", message);
            }

            await Task.WhenAll(
                IdleAsync(farm),
                WaitInQueueAsync(farm),
                UseTheDashboardAsync(proxy, credentials),
                FailsAsync(underDefaults: program == "nginx", SendLargeBatchAsync),
                FailsAsync(underDefaults: program == "nginx", SendManyBatchesAsync),
                FailsAsync(underDefaults: program == "traefik", SendLongBatchesAsync));
        }

        await Task.WhenAll(TryAsync(withLimitsOff: false), TryAsync(withLimitsOff: true));
        Assert.DoesNotContain("error:", process.Process.Error);
    }

    private static async Task IdleAsync(FarmClient farm)
    {
        await using var chip = await farm.LeaseAsync(Sample.Spec());
        await using var events = (await chip.Lab.TraceAsync()).GetAsyncEnumerator();
        await chip.ExecuteAsync(new Batch().Command(0x90).Address(0));

        await Task.Delay(1.5 * Timeout);

        Assert.Equal(0x92, (await chip.ExecuteAsync(new Batch().Read(1).Command(0xFF))).Data.Span[0]);
        Assert.True(await events.MoveNextAsync());
        Assert.Equal(("reset", false), (events.Current.Name, chip.IsDirect));
    }

    /// <summary>The second to ask would come first if the first had to ask again.</summary>
    private static async Task WaitInQueueAsync(FarmClient farm)
    {
        var pool = new Dictionary<string, string> { ["pool"] = Sample.Name() };
        await farm.CreateAsync(Sample.Spec() with { Labels = pool });
        var holder = await farm.LeaseExistingAsync(null, pool);
        var first = farm.LeaseExistingAsync(null, pool);
        await Task.Delay(0.75 * Timeout);
        var second = farm.LeaseExistingAsync(null, pool);
        await Task.Delay(0.6 * Timeout);

        await holder.DisposeAsync();

        Assert.Same(first, await Task.WhenAny(first, second));
        await (await first).DisposeAsync();
        Assert.Equal(holder.Name, (await second).Name);
    }

    private static async Task UseTheDashboardAsync(ReverseProxy proxy, Credentials credentials) =>
        (await Wire.HttpAsync(
            HttpMethod.Post, $"{proxy.Url}/v1/chips", """{"spec":{"part":"F59L1G81A"}}""", credentials.CaFile,
            ("Origin", proxy.Url), ("Authorization", $"Bearer {Credentials.Bob}"))).Ok();

    private static async Task SendLargeBatchAsync(FarmClient farm)
    {
        await using var chip = await farm.LeaseAsync(Sample.Spec());
        var reply = await chip.ExecuteAsync(new Batch().Command(0x80).Address(0, 0, 0, 0).Write(new byte[2 << 20].AsSpan(4)));
        Assert.Equal(3, reply.Steps.Count);
    }

    private static async Task SendManyBatchesAsync(FarmClient farm)
    {
        await using var chip = await farm.LeaseAsync(Sample.Spec());
        var data = Seeded.Bytes(2 << 20);
        await chip.ProgramBlocksAsync(1, data);
        Assert.Equal(data[^2048..], await chip.DataAsync(16, 63));
    }

    private static async Task SendLongBatchesAsync(FarmClient farm)
    {
        await using var chip = await farm.LeaseAsync(new("F59L1G81A"));
        var replies = await Task.WhenAll(
            Enumerable.Range(0, 2).Select(_ => chip.ExecuteAsync(new Batch().Delay(0.75 * Timeout)).AsTask()));
        Assert.All(replies, reply => Assert.Equal(BatchOutcome.Completed, reply.Outcome));
    }
}
