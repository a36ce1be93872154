using FlashFarm.Hosting;
using FlashFarm.Orchestrator;
using FlashFarm.Orchestrator.Fleet;
using Microsoft.Extensions.DependencyInjection;

namespace FlashFarm.Cli.Hosting;

/// <summary>
/// A whole farm on this machine: the orchestrator and the store in this process, and a child process for each chip.
/// </summary>
internal sealed class LocalFarm : IAsyncDisposable
{
    private static readonly TimeSpan StartPatience = TimeSpan.FromSeconds(60);

    private readonly CancellationTokenSource _stop = new();
    private EmbeddedStore? _store;
    private OrchestratorServer? _server;
    private Task _pool = Task.CompletedTask;

    private LocalFarm(DeviceProgram device) => Device = device;

    public DeviceProgram Device { get; }

    public string GrpcUrl => _server!.GrpcUrl;

    public string HttpUrl => _server!.HttpUrl;

    /// <summary>Ends only when the farm is disposed of, or on a defect.</summary>
    public Task Running => Task.WhenAny(_pool, _server!.Serving).Unwrap();

    /// <summary>A quiet farm on free loopback ports that keeps nothing, whatever the <c>FLASHFARM_*</c> variables say.</summary>
    public static Task<LocalFarm> StartThrowawayAsync(int spares, CancellationToken cancel)
    {
        var settings = new Settings(_ => null).With(new()
        {
            ["GRPC_PORT"] = "0",
            ["HTTP_PORT"] = "0",
            ["LOG_LEVEL"] = "warning",
            ["DEVICE"] = Settings.FromEnvironment.Text("DEVICE"),
        });
        return StartAsync(settings, dataFolder: null, maxChips: 256, spares, cancel);
    }

    /// <summary>
    /// Starts a farm on the Redis that the settings name, or else on an embedded store in <paramref name="dataFolder"/>.
    /// </summary>
    public static async Task<LocalFarm> StartAsync(
        Settings settings, string? dataFolder, int maxChips, int spares, CancellationToken cancel)
    {
        var farm = new LocalFarm(DeviceProgram.Find(settings));
        try
        {
            await farm.OpenAsync(settings, dataFolder, maxChips, spares, cancel);
            return farm;
        }
        catch
        {
            await farm.DisposeAsync();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        // Devices first, while there is still a store for their last writes.
        _server?.Services.GetRequiredService<Reconciler>().ExpectDepartures();
        await _stop.CancelAsync();
        await _pool.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (_server is not null)
            await _server.DisposeAsync();
        _store?.Dispose();
        _stop.Dispose();
        await Task.WhenAll(((Task?[])[_pool, _server?.Serving]).OfType<Task>().Where(task => task.IsFaulted));
    }

    private async Task OpenAsync(Settings settings, string? dataFolder, int maxChips, int spares, CancellationToken cancel)
    {
        Dictionary<string, string?> shared = new()
        {
            ["JOIN_SECRET"] = settings.Secret("JOIN_SECRET") ?? Secrets.Generate(),
            ["LOG_FORMAT"] = settings.Text("LOG_FORMAT") ?? "text",
        };

        // A mistake in the settings should not cost the wait for a large store to load.
        _ = new OrchestratorOptions(settings.With(shared));
        shared["REDIS"] = settings.Secret("REDIS") ?? (_store = new EmbeddedStore(dataFolder)).Address;
        _server = await OrchestratorServer.StartAsync(settings.With(shared), embedded: true, cancel);

        Dictionary<string, string?> forDevices = new(shared)
        {
            ["URL"] = _server.JoinUrl,
            ["EXIT_WITH_STDIN"] = "1",
            ["LOG_LEVEL"] = settings.Text("LOG_LEVEL") ?? "warning",
        };
        var pool = new DevicePool(_server.Services.GetRequiredService<Farm>(), () => Device.Start(forDevices), maxChips, spares);
        _pool = Task.Run(() => pool.RunAsync(_stop.Token), CancellationToken.None);
        try
        {
            await await Task.WhenAny(pool.Serving, Running).WaitAsync(StartPatience, cancel);
        }
        catch (TimeoutException)
        {
            // Many stored chips take a while. The farm serves meanwhile, and calls wait for theirs.
        }
    }
}
