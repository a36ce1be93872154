namespace FlashFarm.Testing;

/// <summary><c>flashfarm up</c> on free loopback ports, with a data folder of its own.</summary>
public sealed class FarmProcess : IAsyncDisposable
{
    // Root needs no user namespace, and in one it could not read a checkout that belongs to another user.
    private static readonly string Apart = Environment.IsPrivilegedProcess ? "-mu" : "-rmu";

    private readonly TempFolder _data = new();
    private readonly string[] _arguments;
    private readonly IReadOnlyDictionary<string, string?>? _environment;
    private readonly string? _setUp;

    private FarmProcess(string[] arguments, IReadOnlyDictionary<string, string?>? environment, string? setUp = null) =>
        (_arguments, _environment, _setUp) = (arguments, environment, setUp);

    public TestProcess Process { get; private set; } = null!;

    public string DataFolder => _data.Path;

    public long StoredBytes =>
        new DirectoryInfo(DataFolder).EnumerateFiles("*", SearchOption.AllDirectories).Sum(file => file.Exists ? file.Length : 0);

    /// <summary>The gRPC address, for <c>--farm</c> and <see cref="FarmClient.Connect"/>.</summary>
    public string Url { get; private set; } = "";

    public string HttpUrl { get; private set; } = "";

    /// <summary>Starts a farm, with further arguments for <c>up</c> and variables such as <c>FLASHFARM_TOKENS</c>.</summary>
    public static Task<FarmProcess> StartAsync(
        string[]? arguments = null, IReadOnlyDictionary<string, string?>? environment = null, int port = 0) =>
        StartAsync(new FarmProcess(["--port", $"{port}", .. arguments ?? []], environment));

    /// <summary>
    /// Starts a farm with mounts and a host name of its own, after a shell command that has its data folder as <c>$0</c>.
    /// </summary>
    public static async Task<FarmProcess> StartApartAsync(string setUp, params string[] arguments)
    {
        var trial = await TestProcess.RunAsync(Tools.Require("unshare"), [Apart, "true"]);
        Tools.Require(trial.ExitCode == 0, $"no namespace can be made here ({trial.Error.Trim()})");
        return await StartAsync(new FarmProcess(["--port", "0", .. arguments], environment: null, setUp));
    }

    /// <summary>Runs a command in the namespaces of a farm from <see cref="StartApartAsync"/>.</summary>
    public Task<ProcessResult> RunInsideAsync(params string[] command)
    {
        string[] user = Environment.IsPrivilegedProcess ? [] : ["-U", "--preserve-credentials"];
        return TestProcess.RunAsync(Tools.Require("nsenter"), ["-t", $"{Process.Id}", .. user, "-u", .. command]);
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
        string[] up = ["up", "--http-port", "0", .. data, .. _arguments];
        Process = _setUp is null ? FlashFarmTool.Start(up, _environment) : new(
            Tools.Require("unshare"),
            [Apart, "sh", "-c", $"{_setUp} && exec \"$@\"", DataFolder, TestProcess.Dotnet, Repository.FlashFarmDll, .. up]);
        var ready = (await Process.WaitForLineAsync("ready ")).Split(' ');
        (Url, HttpUrl) = (ready[1], ready[2]);
    }

    /// <summary>Stops the farm as Ctrl-C does.</summary>
    public async Task StopAsync()
    {
        await Process.SignalAsync("TERM");
        (await Process.WaitForExitAsync()).Succeeded();
    }

    public async ValueTask DisposeAsync()
    {
        await Process.DisposeAsync();
        _data.Dispose();
    }

    private static async Task<FarmProcess> StartAsync(FarmProcess farm)
    {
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
}
