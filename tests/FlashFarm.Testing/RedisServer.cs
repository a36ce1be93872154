using System.Globalization;
using System.Net;
using System.Net.Sockets;

namespace FlashFarm.Testing;

/// <summary>
/// A real <c>redis-server</c> on a free loopback port, syncing every write. Skips the test where there is none.
/// </summary>
public sealed class RedisServer : IAsyncDisposable
{
    private readonly string _program = Tools.Require("redis-server");
    private readonly string _port = FreePort().ToString(CultureInfo.InvariantCulture);
    private readonly TempFolder _data = new();
    private readonly string[] _arguments;
    private TestProcess? _process;

    private RedisServer(string[] arguments) => _arguments = arguments;

    public string Address => $"127.0.0.1:{_port}";

    public string Port => _port;

    public string Folder => _data.Path;

    public TestProcess Process => _process ?? throw new InvalidOperationException("Redis is not running.");

    /// <summary>One that keeps only what <c>SAVE</c> writes, and that can <see cref="GoBackAsync"/>.</summary>
    public static Task<RedisServer> StartForgetfulAsync(params string[] arguments) => StartAsync(
        ["--appendonly", "no", "--enable-debug-command", "local", "--repl-diskless-sync-delay", "0", .. arguments]);

    public static async Task<RedisServer> StartAsync(params string[] arguments)
    {
        var redis = new RedisServer(arguments);
        await redis.StartAgainAsync();
        return redis;
    }

    /// <summary>A port for a server that must come back on the same one. It is below the range that port 0 draws from.</summary>
    public static int FreePort()
    {
        while (true)
        {
            try
            {
                using var listener = new TcpListener(IPAddress.Loopback, Random.Shared.Next(12_000, 32_000));
                listener.Start();
                return ((IPEndPoint)listener.LocalEndpoint).Port;
            }
            catch (SocketException error) when (error.SocketErrorCode == SocketError.AddressAlreadyInUse)
            {
            }
        }
    }

    /// <summary>Runs a command through <c>redis-cli</c> and returns its answer.</summary>
    public async Task<string> CommandAsync(params string[] words) =>
        (await TestProcess.RunAsync(Tools.Require("redis-cli"), ["-h", "127.0.0.1", "-p", _port, .. words]))
            .Succeeded().Output.Trim();

    /// <summary>Goes back to the last <c>SAVE</c>, with no connection broken.</summary>
    public async Task GoBackAsync()
    {
        if (await CommandAsync("debug", "reload", "nosave") is not "OK" and var refusal)
            throw new InvalidOperationException(refusal);
    }

    /// <summary>Sets <c>maxmemory</c> to what it uses now, and so much more or less.</summary>
    public async Task LeaveRoomAsync(long bytes)
    {
        var used = (await CommandAsync("info", "memory")).Split("used_memory:")[1].Split('\r')[0];
        await CommandAsync("config", "set", "maxmemory", $"{long.Parse(used, CultureInfo.InvariantCulture) + bytes}");
    }

    public async Task KillAsync()
    {
        if (_process is not null)
            await _process.DisposeAsync();
        _process = null;
    }

    /// <summary>Kills it if it still runs, and starts it on the same port and data.</summary>
    public async Task StartAgainAsync()
    {
        await KillAsync();
        var process = _process = new TestProcess(
            _program,
            ["--bind", "127.0.0.1", "--port", _port, "--dir", _data.Path, "--save", "", "--appendonly", "yes", "--appendfsync",
                "always", .. _arguments]);
        await Eventually.TrueAsync(
            () => process.Output.Contains("Ready to accept connections", StringComparison.Ordinal) || process.HasExited);
        if (process.HasExited)
            throw new InvalidOperationException($"redis-server did not start:\n{process.Output}{process.Error}");
    }

    public async ValueTask DisposeAsync()
    {
        await KillAsync();
        _data.Dispose();
    }
}
