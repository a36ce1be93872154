using System.Globalization;

namespace FlashFarm.Tests;

/// <summary>
/// A farm as containers run it: a real Redis, and orchestrators and devices that are each a program of their own.
/// </summary>
internal sealed class Fleet : IAsyncDisposable
{
    private readonly List<TestProcess> _processes = [];
    private readonly Dictionary<string, string?> _environment;

    private Fleet(RedisServer redis, Dictionary<string, string?> environment)
    {
        Redis = redis;
        _environment = new(environment) { ["FLASHFARM_REDIS"] = redis.Address };
    }

    public RedisServer Redis { get; }

    /// <summary>The first orchestrator's port, which stays the same when it is started again.</summary>
    public int Port { get; } = RedisServer.FreePort();

    public Orchestrator First { get; private set; } = null!;

    public IEnumerable<TestProcess> Processes => _processes;

    public static async Task<Fleet> StartAsync(int devices, Dictionary<string, string?>? environment = null)
    {
        var fleet = new Fleet(await RedisServer.StartAsync(), environment ?? []);
        try
        {
            await fleet.StartFirstAgainAsync();
            await Task.WhenAll(Enumerable.Range(0, devices).Select(_ => fleet.AddDeviceAsync()));
            return fleet;
        }
        catch
        {
            await fleet.DisposeAsync();
            throw;
        }
    }

    public FarmClient Connect(FarmOptions? options = null) => FarmClient.Connect(First.Url, options);

    public TestProcess ProcessOf(int pid) => _processes.Single(process => process.Id == pid);

    public async Task StartFirstAgainAsync() => First = await AddOrchestratorAsync(Port);

    public async Task<Orchestrator> AddOrchestratorAsync(int port = 0)
    {
        var process = Start(Repository.OrchestratorDll, new()
        {
            ["FLASHFARM_GRPC_PORT"] = port.ToString(CultureInfo.InvariantCulture),
            ["FLASHFARM_HTTP_PORT"] = "0",
        });
        var ready = (await process.WaitForLineAsync("ready ")).Split(' ');
        return new(process, ready[1], ready[2]);
    }

    public async Task<TestProcess> AddDeviceAsync(Orchestrator? joining = null)
    {
        var process = StartDevice(new() { ["FLASHFARM_URL"] = (joining ?? First).Url });
        await process.WaitForLineAsync("ready ");
        return process;
    }

    public TestProcess StartDevice(Dictionary<string, string?> environment) =>
        Start(TestProcess.Device,
            new(environment) { ["FLASHFARM_URL"] = environment.GetValueOrDefault("FLASHFARM_URL") ?? First.Url });

    /// <summary>Ends everything, and fails the test if any program logged an error on the way.</summary>
    public async ValueTask DisposeAsync()
    {
        var logs = string.Concat(_processes.Select(process => process.Error));
        foreach (var process in _processes)
            await process.DisposeAsync();
        await Redis.DisposeAsync();
        Assert.Empty(logs.Split('\n').Where(IsError).ToList());
    }

    private static bool IsError(string line) =>
        ((string[])["\"LogLevel\":\"Error\"", "\"LogLevel\":\"Critical\"", "Unhandled"]).Any(
            mark => line.Contains(mark, StringComparison.Ordinal));

    private TestProcess Start(string program, Dictionary<string, string?> own)
    {
        var process = new TestProcess(program, [], own.UnionBy(_environment, variable => variable.Key).ToDictionary());
        _processes.Add(process);
        return process;
    }

    internal sealed record Orchestrator(TestProcess Process, string Url, string HttpUrl);
}
