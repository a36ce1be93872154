using FlashFarm.Hosting;
using FlashFarm.Up;
using Microsoft.Extensions.Time.Testing;

namespace FlashFarm.Tests;

/// <summary>A farm whose orchestrator runs in this process, on a clock that moves only when a test lets time pass.</summary>
public class ClockedFarm : IAsyncLifetime
{
    private LocalFarm _farm = null!;

    public FakeTimeProvider Time { get; } = new(DateTimeOffset.UtcNow);

    public string Url => _farm.GrpcUrl;

    public string HttpUrl => _farm.HttpUrl;

    protected virtual int MaxChips => 16;

    /// <summary>Settings, named without their prefix.</summary>
    protected Dictionary<string, string?> Variables { get; } = new()
    {
        ["GRPC_PORT"] = "0",
        ["HTTP_PORT"] = "0",
        ["LOG_LEVEL"] = "error",
        ["WARM_UP"] = "off",
        ["DEVICE"] = TestProcess.Device,
    };

    public virtual async Task InitializeAsync() => _farm = await LocalFarm.StartAsync(
        new Settings(_ => null) { Time = Time }.With(Variables),
        dataFolder: null,
        sync: false,
        new FarmPlan(MaxChips, Spares: 1, ChipsPerProcess: MaxChips),
        note: _ => { },
        CancellationToken.None);

    public virtual async Task DisposeAsync() => await _farm.DisposeAsync();

    public FarmClient Connect(FarmOptions? options = null) => FarmClient.Connect(Url, options);

    /// <summary>Lets time pass, a step for each look, until something has come about. Returns how much it took.</summary>
    public async Task<TimeSpan> PassUntilAsync(Func<Task<bool>> condition, double stepSeconds = 1)
    {
        var start = Time.GetUtcNow();
        await Eventually.TrueAsync(async () =>
        {
            if (await condition())
                return true;
            Time.Advance(TimeSpan.FromSeconds(stepSeconds));
            return false;
        });
        return Time.GetUtcNow() - start;
    }
}
