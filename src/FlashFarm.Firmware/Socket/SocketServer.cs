using System.Net.Sockets;

namespace FlashFarm.Firmware;

/// <summary>
/// Serves a session to one connection at a time. Each has a thread that blocks on its socket, since waking a pool's thread
/// for every frame costs several times the round trip.
/// </summary>
internal sealed class SocketServer(ChipSession session, Action<string> report) : IDisposable
{
    // A driver that reconnects can arrive before its old connection is seen to close.
    private static readonly TimeSpan HandOverTime = TimeSpan.FromSeconds(2);

    private readonly SemaphoreSlim _bus = new(1);

    /// <summary>Returns once <paramref name="drive"/> and then every connection have ended.</summary>
    public static async Task<T> ServeWhileAsync<T>(
        ChipSession session, Socket listener, Action<string> report, Func<Task<T>> drive)
    {
        using var server = new SocketServer(session, report);
        using var stop = new CancellationTokenSource();
        var serving = server.AcceptAsync(listener, stop.Token);
        try
        {
            return await drive();
        }
        finally
        {
            await stop.CancelAsync();
            await serving;
        }
    }

    public void Dispose() => _bus.Dispose();

    private async Task AcceptAsync(Socket listener, CancellationToken stop)
    {
        var connections = new List<Task>();
        try
        {
            while (true)
            {
                var socket = await listener.AcceptAsync(stop);
                session.WasConnected = true;
                connections.Add(BlockingThreads.Unlimited.RunAsync(() => Serve(socket, stop)));
                connections.RemoveAll(connection => connection.IsCompletedSuccessfully);
            }
        }
        catch (OperationCanceledException)
        {
            // A program that sent nothing may have come and gone before it was accepted.
            session.WasConnected |= listener.Poll(0, SelectMode.SelectRead);
            await Task.WhenAll(connections);
        }
    }

    private static void HangUp(Socket socket)
    {
        try
        {
            socket.Shutdown(SocketShutdown.Both);
        }
        catch (SocketException)
        {
            // The driver has left already.
        }
    }

    private void Serve(Socket socket, CancellationToken stop)
    {
        using var stream = new NetworkStream(socket, ownsSocket: true);
        using var stopping = stop.Register(() => HangUp(socket));
        try
        {
            if (Drive(socket, stop) is not { } refusal)
                return;
            report($"error: {refusal}");
            socket.Send(new ReplyBuffer().Write(ReplyStatus.Refused, 0, [], [refusal]));

            // The sender may still be writing. Closing now could kill it with SIGPIPE before it has read why.
            socket.Shutdown(SocketShutdown.Send);
            stream.CopyTo(Stream.Null);
        }
        catch (Exception error) when (error is IOException or SocketException or OperationCanceledException)
        {
            // The driver left, or the server is stopping.
        }
    }

    /// <summary>Answers frames until the driver leaves, or until the connection cannot go on for the reason returned.</summary>
    private string? Drive(Socket socket, CancellationToken stop)
    {
        if (!_bus.Wait(HandOverTime, stop))
            return "Another connection is driving this chip; close it first.";

        try
        {
            // Half a frame changes nothing.
            for (var input = new FrameReader(socket); input.TryRead(out var type, out var payload);)
                socket.Send(session.Answer(type, payload, stop));
            return null;
        }
        catch (InvalidInputException error)
        {
            return error.Message;
        }
        finally
        {
            session.DriverLeft();
            _bus.Release();
        }
    }
}
