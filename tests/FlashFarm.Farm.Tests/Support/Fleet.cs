using System.Globalization;

namespace FlashFarm.Tests;

/// <summary>
/// A farm as containers run it: a real Redis, and orchestrators and devices that are each a program of their own.
/// </summary>
internal sealed class Fleet : IAsyncDisposable
{
    private readonly List<TestProcess> _processes = [];
    private readonly Dictionary<string, string?> _environment;
    private readonly RedisServer? _redis;

    private Fleet(RedisServer? redis, string address, Dictionary<string, string?> environment) =>
        (_redis, _environment) = (redis, new(environment) { ["FLASHFARM_REDIS"] = address });

    public RedisServer Redis => _redis ?? throw new InvalidOperationException("This fleet's Redis is the test's own.");

    /// <summary>All that its programs have logged.</summary>
    public string Log => string.Concat(_processes.Select(process => process.Error));

    /// <summary>The first orchestrator's port, which stays the same when it is started again.</summary>
    public int Port { get; } = RedisServer.FreePort();

    public Orchestrator First { get; private set; } = null!;

    public IEnumerable<TestProcess> Processes => _processes;

    public static async Task<Fleet> StartAsync(int devices, Dictionary<string, string?>? environment = null)
    {
        var redis = await RedisServer.StartAsync();
        return await StartAsync(new Fleet(redis, redis.Address, environment ?? []), devices);
    }

    /// <summary>Starts one on a Redis that stays the caller's.</summary>
    public static Task<Fleet> StartOnAsync(string redis, int devices, int chipsEach = 1, string? tokens = null) => StartAsync(
        new Fleet(null, redis, new()
        {
            ["FLASHFARM_CHIPS_PER_PROCESS"] = $"{chipsEach}",
            ["FLASHFARM_TOKENS"] = tokens,
            ["FLASHFARM_JOIN_SECRET"] = tokens is null ? null : "a-join-secret-for-tests",
        }),
        devices);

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
        var logs = Log;
        foreach (var process in _processes)
            await process.DisposeAsync();
        if (_redis is not null)
            await _redis.DisposeAsync();
        var errors = string.Join('\n', logs.Split('\n').Where(IsError));
        Assert.True(errors is "", errors);
    }

    private static async Task<Fleet> StartAsync(Fleet fleet, int devices)
    {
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

    /// <summary>The program of the same name beside the tool under test, if that is another build's DLL.</summary>
    private static string BesideTheTool(string program) =>
        Repository.InstalledTool is { } tool && Path.Combine(Path.GetDirectoryName(tool)!, Path.GetFileName(program)) is var other
        && File.Exists(other)
            ? other
            : program;

    private static bool IsError(string line) =>
        ((string[])["\"LogLevel\":\"Error\"", "\"LogLevel\":\"Critical\"", "Unhandled"]).Any(
            mark => line.Contains(mark, StringComparison.Ordinal));

    private TestProcess Start(string program, Dictionary<string, string?> own)
    {
        var process = new TestProcess(
            BesideTheTool(program), [], own.UnionBy(_environment, variable => variable.Key).ToDictionary());
        _processes.Add(process);
        return process;
    }

    internal sealed record Orchestrator(TestProcess Process, string Url, string HttpUrl);
}
