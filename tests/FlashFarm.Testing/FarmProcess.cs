namespace FlashFarm.Testing;

/// <summary><c>flashfarm up</c> on free loopback ports, with a data folder of its own.</summary>
public sealed class FarmProcess : IAsyncDisposable
{
    private readonly TempFolder _data = new();
    private readonly string[] _arguments;
    private readonly IReadOnlyDictionary<string, string?>? _environment;

    private FarmProcess(string[] arguments, IReadOnlyDictionary<string, string?>? environment) =>
        (_arguments, _environment) = (arguments, environment);

    public TestProcess Process { get; private set; } = null!;

    public string DataFolder => _data.Path;

    /// <summary>The gRPC address, for <c>--farm</c> and <see cref="FarmClient.Connect"/>.</summary>
    public string Url { get; private set; } = "";

    public string HttpUrl { get; private set; } = "";

    /// <summary>Starts a farm, with further arguments for <c>up</c> and variables such as <c>FLASHFARM_TOKENS</c>.</summary>
    public static async Task<FarmProcess> StartAsync(
        string[]? arguments = null, IReadOnlyDictionary<string, string?>? environment = null, int port = 0)
    {
        var farm = new FarmProcess(["--port", $"{port}", .. arguments ?? []], environment);
        try
        {
            await farm.StartAgainAsync();
            return farm;
        }
        catch
        {
            await farm.DisposeAsync();
            throw;
        }
    }

    public FarmClient Connect(FarmOptions? options = null) => FarmClient.Connect(Url, options);

    /// <summary>Runs <c>flashfarm</c> against this farm.</summary>
    public Task<ProcessResult> RunAsync(params string[] arguments) =>
        TestProcess.RunAsync(Repository.FlashFarmDll, arguments, new Dictionary<string, string?> { ["FLASHFARM_URL"] = Url });

    /// <summary>Kills the farm and its children if they still run, and starts it on the same data.</summary>
    public async Task StartAgainAsync()
    {
        if (Process is not null)
            await Process.DisposeAsync();
        var inRedis = _arguments.Contains("--redis") || _environment?.ContainsKey("FLASHFARM_REDIS") == true;
        string[] data = inRedis ? [] : ["--data", _data.Path];
        Process = FlashFarmTool.Start(["up", "--http-port", "0", .. data, .. _arguments], _environment);
        var ready = (await Process.WaitForLineAsync("ready ")).Split(' ');
        (Url, HttpUrl) = (ready[1], ready[2]);
    }

    public async ValueTask DisposeAsync()
    {
        await Process.DisposeAsync();
        _data.Dispose();
    }
}
