using System.Globalization;
using System.Net;
using System.Net.Sockets;
using FlashFarm.Hosting;
using FlashFarm.Storage;
using Garnet;
using Microsoft.Extensions.Logging;

namespace FlashFarm.Up.OldFolders;

/// <summary>
/// Runs Garnet on a copy of an old folder, on a free loopback port and behind a password, until the process ends.
/// </summary>
internal static class GarnetReader
{
    // The sizes are those that the files were written with. Nothing compacts, and no checkpoint is taken.
    private const string Options =
        "-q --disable-console-logger --bind 127.0.0.1 --auth Password --page 1m --index 8m --index-max-size 256m "
        + "--device-type RandomAccess --recover --fail-on-recovery-error --aof --aof-commit-wait --aof-page-size 16m "
        + "--aof-memory 32m --aof-segment-size 32m --storage-tier --segment 16m --object-log-segment 64m";

    private const int SlowestBytesPerSecond = 2 << 20;

    public static async Task<RedisStore> OpenAsync(string folder, string copy, Action<string> say)
    {
        var log = new WriteLog(folder);
        log.CheckFiles(afterCheckpoint: GarnetFiles.Checkpoints(folder).Any());
        var patience = TimeSpan.FromSeconds(60 + GarnetFiles.Copy(folder, copy) / SlowestBytesPerSecond);
        foreach (var checkpoint in GarnetFiles.Checkpoints(copy))
            GarnetCheckpoint.Mend(checkpoint);

        var (port, password) = (FreePort().ToString(CultureInfo.InvariantCulture), Secrets.Generate());
        await RecoverAsync(
            [.. Options.Split(' '), "--port", port, "--password", password, "--checkpointdir", copy, "--logdir", copy], patience);
        var store = await RedisStore.ConnectAsync($"127.0.0.1:{port},password={password},allowAdmin=true", frugal: true);
        var info = (await store.CallAsync(database => database.ExecuteAsync("INFO", "persistence"))).ToString().Split("\r\n");
        long Address(string name) =>
            long.Parse(info.Select(line => line.Split(':')).First(pair => pair[0] == name)[1], CultureInfo.InvariantCulture);

        if (log.CheckReplayed(Address("BeginAddress"), Address("TailAddress")) is > 0 and var unfinished)
        {
            say(
                $"The old log ends in {unfinished} bytes of unfinished writes, which are left out. If the farm was killed, no "
                + "client was told that they were done. If not, the log was cut short, and later chips and writes are lost.");
        }

        return store;
    }

    private static async Task RecoverAsync(string[] arguments, TimeSpan patience)
    {
        // Recovery blocks pool threads while it waits for reads that need others.
        ThreadPool.SetMinThreads(Math.Max(Environment.ProcessorCount, 16), 16);
        var errors = new FirstError();
        var recovered = Task.Run(() => new GarnetServer(arguments, errors).Start());
        try
        {
            await await Task.WhenAny(recovered, errors.Heard).WaitAsync(patience);
            if (errors.Heard.IsCompleted)
                await errors.Heard;
        }
        catch (TimeoutException)
        {
            throw new StoredDataException($"Garnet had not read it after {patience.TotalSeconds} s.");
        }
        catch (Exception error)
            when (error is not (StoredDataException or SocketException) && OwnProgram.MissingPiece(error) is null)
        {
            throw FirstError.Explain(error.GetBaseException().Message);
        }
    }

    private static int FreePort()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return ((IPEndPoint)listener.LocalEndpoint).Port;
    }

    /// <summary>Garnet only logs some failures of recovery, and then goes on, or waits for ever.</summary>
    private sealed class FirstError : ILoggerFactory, ILogger
    {
        private readonly TaskCompletionSource _heard = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Task Heard => _heard.Task;

        public static StoredDataException Explain(string message) =>
            new($"Garnet finds it damaged: {message.ReplaceLineEndings(" ").Trim().TrimEnd('.')}.");

        public void Log<T>(LogLevel level, EventId id, T state, Exception? error, Func<T, Exception?, string> format)
        {
            if (OwnProgram.MissingPiece(error) is not null)
                _heard.TrySetException(error!);
            else if (IsEnabled(level))
                _heard.TrySetException(Explain(error?.Message ?? format(state, error)));
        }

        public bool IsEnabled(LogLevel level) => level >= LogLevel.Error;

        public IDisposable? BeginScope<TState>(TState state)
            where TState : notnull => null;

        public ILogger CreateLogger(string categoryName) => this;

        public void AddProvider(ILoggerProvider provider)
        {
        }

        public void Dispose()
        {
        }
    }
}
