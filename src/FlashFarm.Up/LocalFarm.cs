using FlashFarm.Hosting;
using FlashFarm.Orchestrator;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.Storage;
using FlashFarm.Up.OldFolders;
using Microsoft.Extensions.DependencyInjection;

namespace FlashFarm.Up;

/// <summary>
/// A whole farm on this machine: the orchestrator in this process, and child processes for the chips.
/// </summary>
internal sealed class LocalFarm : IAsyncDisposable
{
    private static readonly TimeSpan StartPatience = TimeSpan.FromSeconds(60);

    private readonly CancellationTokenSource _stop = new();
    private readonly Action<string> _note;
    private DirectoryInfo? _throwaway;
    private IDisposable? _folderLock;
    private Store? _store;
    private OrchestratorServer? _server;
    private Task _pool = Task.CompletedTask;

    private LocalFarm(OwnProgram device, Action<string> note) => (Device, _note) = (device, note);

    public OwnProgram Device { get; }

    public string StoreName => _store!.Name;

    public string GrpcUrl => _server!.GrpcUrl;

    public string HttpUrl => _server!.HttpUrl;

    /// <summary>Ends only when the farm is disposed of, or on a defect.</summary>
    public Task Running => Task.WhenAny(_pool, _server!.Serving).Unwrap();

    /// <summary>A quiet farm on free loopback ports that keeps nothing, whatever the <c>FLASHFARM_*</c> variables say.</summary>
    public static Task<LocalFarm> StartThrowawayAsync(FarmPlan plan, bool warm, Action<string> note, CancellationToken cancel)
    {
        var settings = new Settings(_ => null).With(new()
        {
            ["GRPC_PORT"] = "0",
            ["HTTP_PORT"] = "0",
            ["LOG_LEVEL"] = "warning",
            ["WARM_UP"] = warm ? "first" : "off",
            ["DEVICE"] = Settings.FromEnvironment.Text("DEVICE"),
        });
        return StartAsync(settings, dataFolder: null, sync: false, plan, note, cancel);
    }

    /// <summary>
    /// Starts a farm on the Redis that the settings name, or else on an embedded store in <paramref name="dataFolder"/>,
    /// or in a temporary folder if that is null.
    /// </summary>
    public static async Task<LocalFarm> StartAsync(
        Settings settings, string? dataFolder, bool sync, FarmPlan plan, Action<string> note, CancellationToken cancel)
    {
        var farm = new LocalFarm(DeviceProgram.Find(settings), note);
        try
        {
            await farm.OpenAsync(settings, dataFolder, sync, plan, cancel);
            return farm;
        }
        catch (Exception error)
        {
            await farm.DisposeAsync();
            if (error is StoredDataException)
                throw new InvalidInputException(error.Message, error);
            if (error is StoreException)
                throw new FarmStartException(error.Message, error);
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        // Devices first, while there is still a store for their last writes.
        _server?.Services.GetRequiredService<Evictions>().ExpectDepartures();
        await _stop.CancelAsync();
        await _pool.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (_server is not null)
            await _server.DisposeAsync();
        if (_store is not null)
            await _store.DisposeAsync();
        _folderLock?.Dispose();
        _throwaway?.Delete(recursive: true);
        _stop.Dispose();
        await Task.WhenAll(((Task?[])[_pool, _server?.Serving]).OfType<Task>().Where(task => task.IsFaulted));
    }

    private async Task OpenAsync(Settings settings, string? dataFolder, bool sync, FarmPlan plan, CancellationToken cancel)
    {
        Dictionary<string, string?> shared = new()
        {
            ["JOIN_SECRET"] = settings.Secret("JOIN_SECRET") ?? Secrets.Generate(),
            ["LOG_FORMAT"] = settings.Text("LOG_FORMAT") ?? "text",
        };

        var options = new OrchestratorOptions(settings.With(shared));
        Dictionary<string, string?> forDevices = new(shared)
        {
            ["EXIT_WITH_STDIN"] = "1",
            ["WARM_UP"] = settings.Text("WARM_UP"),
            ["LOG_LEVEL"] = settings.Text("LOG_LEVEL") ?? "warning",
        };
        if ((forDevices["REDIS"] = settings.Secret("REDIS")) is { } redis)
        {
            _store = await RedisStore.ConnectAsync(redis);
        }
        else
        {
            var folder = Path.GetFullPath(dataFolder ?? (_throwaway = Directory.CreateTempSubdirectory("flashfarm-")).FullName);
            _folderLock = FolderStore.Lock(folder);
            await OldFolder.ConvertAsync(folder, _note, cancel);
            _store = await new FolderStore(folder, sync).OpenRegistryAsync();
            (forDevices["CHILD_DATA"], forDevices["CHILD_SYNC"]) = (folder, sync ? "1" : null);
        }

        _server = await OrchestratorServer.StartAsync(settings.With(shared), options, _store, embedded: true, cancel);
        forDevices["URL"] = _server.JoinUrl;
        var pool = new DevicePool(
            _server.Services.GetRequiredService<Farm>(),
            (id, instances) => DeviceProgram.Start(
                Device,
                new(forDevices) { ["CHILD_ID"] = id, ["CHIPS_PER_PROCESS"] = $"{instances}" },
                isOneOfFew: instances == 1 && plan.ChipsPerProcess is null),
            plan,
            _note);
        _server.Services.GetRequiredService<Evictions>().IsRunning = pool.IsRunning;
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
