using System.Globalization;
using System.Net;
using System.Net.Sockets;
using FlashFarm.Hosting;
using Garnet;

namespace FlashFarm.Cli.Hosting;

/// <summary>Microsoft Garnet in this process, on a free loopback port and behind a password of the moment.</summary>
internal sealed class EmbeddedStore : IDisposable
{
    // Garnet's own defaults suit a server that has the machine to itself.
    private const string Always = "-q --disable-console-logger --bind 127.0.0.1 --auth Password --lua --lua-transaction-mode "
        + "--page 1m --index 8m --index-max-size 256m";

    // The log is flushed before each reply, and cut back by a checkpoint whenever it passes 128 MiB. The native
    // device needs a newer glibc than Debian 12 has. Without a storage tier, Garnet drops what outgrows its memory.
    private const string Lasting =
        "--device-type RandomAccess --recover --aof --aof-commit-wait --aof-page-size 16m --aof-memory 32m "
        + "--aof-segment-size 32m --aof-size-limit 128m --aof-size-limit-enforce-frequency 1 "
        + "--storage-tier --segment 16m --object-log-segment 64m --compaction-type Lookup --compaction-max-segments 2";

    private const int BlockedWriters = 64;

    private readonly FileStream? _lock;
    private readonly GarnetServer _server;

    /// <summary>Starts a store that keeps its data in a folder, or only in memory if that is null.</summary>
    public EmbeddedStore(string? folder)
    {
        var (port, password) = (FreePort().ToString(CultureInfo.InvariantCulture), Secrets.Generate());
        List<string> arguments = [.. Always.Split(' '), "--port", port, "--password", password];
        if (folder is not null)
        {
            folder = Path.GetFullPath(folder);
            _lock = Lock(folder);

            // Each connection blocks a pool thread until its write is flushed, and the flush needs one too.
            ThreadPool.GetMinThreads(out var workers, out var completions);
            ThreadPool.SetMinThreads(Math.Max(workers, BlockedWriters), completions);
            arguments.AddRange([.. Lasting.Split(' '), "--checkpointdir", folder, "--logdir", folder]);
        }

        _server = new GarnetServer([.. arguments]);
        _server.Start();
        Address = $"127.0.0.1:{port},password={password}";
    }

    public string Address { get; }

    public void Dispose()
    {
        _server.Dispose(deleteDir: false);
        _lock?.Dispose();
    }

    private static FileStream Lock(string folder)
    {
        try
        {
            Directory.CreateDirectory(folder);
            return new FileStream(Path.Combine(folder, "lock"), FileMode.OpenOrCreate, FileAccess.Write, FileShare.None);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new InvalidInputException(File.Exists(Path.Combine(folder, "lock")) && error is IOException
                ? $"Another farm is using the data folder {folder}. Stop it, or give another folder with --data."
                : $"Cannot use the data folder {folder}: {error.Message} Give another with --data.");
        }
    }

    private static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }
}
