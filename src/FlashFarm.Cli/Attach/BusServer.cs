using System.Net.Sockets;

namespace FlashFarm.Cli.Attach;

/// <summary>Serves a chip's bus to one connection at a time, and reports violations and errors before it replies.</summary>
internal sealed class BusServer(NandChip chip, Action<string> report) : IDisposable
{
    // A driver that reconnects can arrive before its old connection is seen to close.
    private static readonly TimeSpan HandOverTime = TimeSpan.FromSeconds(2);

    private readonly SemaphoreSlim _bus = new(1);

    /// <summary>Returns once <paramref name="stop"/> is cancelled and every connection has ended.</summary>
    public async Task RunAsync(Socket listener, CancellationToken stop)
    {
        var connections = new List<Task>();
        try
        {
            while (true)
            {
                connections.Add(ServeAsync(await listener.AcceptAsync(stop), stop));
                connections.RemoveAll(connection => connection.IsCompletedSuccessfully);
            }
        }
        catch (OperationCanceledException)
        {
            await Task.WhenAll(connections);
        }
    }

    public void Dispose() => _bus.Dispose();

    private async Task ServeAsync(Socket socket, CancellationToken stop)
    {
        // A driver that never leaves the socket empty must not hold up the accept loop.
        await Task.Yield();
        await using var stream = new NetworkStream(socket, ownsSocket: true);
        try
        {
            var refusal = await DriveAsync(stream, stop);
            await stream.WriteAsync(Failure(ReplyStatus.Refused, refusal), stop);

            // The sender may still be writing. Closing now could kill it with SIGPIPE before it has read why.
            socket.Shutdown(SocketShutdown.Send);
            await stream.CopyToAsync(Stream.Null, stop);
        }
        catch (Exception error) when (error is IOException or SocketException or OperationCanceledException)
        {
            // The driver left, or the server is stopping. Half a frame has changed nothing.
        }
    }

    /// <summary>Answers frames until the connection cannot go on, and returns the reason.</summary>
    private async Task<string> DriveAsync(NetworkStream stream, CancellationToken stop)
    {
        if (!await _bus.WaitAsync(HandOverTime, stop))
            return "Another connection is driving this chip; close it first.";

        try
        {
            var input = new BufferedStream(stream, 1 << 16);
            var header = new byte[Frame.HeaderBytes];
            while (true)
            {
                await input.ReadExactlyAsync(header, stop);
                var (type, length) = Frame.ReadHeader(header);
                var payload = new byte[length];
                await input.ReadExactlyAsync(payload, stop);
                await stream.WriteAsync(await AnswerAsync(type, payload, stop), stop);
            }
        }
        catch (InvalidInputException error)
        {
            return error.Message;
        }
        finally
        {
            _bus.Release();
        }
    }

    private async ValueTask<byte[]> AnswerAsync(RequestType type, byte[] payload, CancellationToken stop)
    {
        try
        {
            return type switch
            {
                RequestType.Batch => Answer(await chip.ExecuteAsync(StepDecoder.Decode(payload), stop)),
                RequestType.Describe when payload.Length == 0 => Describe(chip.Part),
                RequestType.Describe => Failure(ReplyStatus.Refused, "A describe frame must be empty."),
                _ => Failure(ReplyStatus.Refused, $"The frame has type {(byte)type}; the types are 1 (batch) and 2 (describe)."),
            };
        }
        catch (InvalidInputException error)
        {
            return Failure(ReplyStatus.Refused, error.Message);
        }
        catch (FarmException error)
        {
            return Failure(ReplyStatus.FarmFailed, error.Message);
        }
        catch (PowerLostException error)
        {
            report($"power cut: {error.Message}");
            return Frame.Reply(ReplyStatus.PowerCut, 0, [], []);
        }
    }

    private static byte[] Describe(Part part) =>
        Frame.Reply(ReplyStatus.Done, 0, [(byte)(part.Bus == BusKind.Spi ? 1 : 0), (byte)part.EccBits], [part.Name]);

    private byte[] Answer(BatchReply reply)
    {
        foreach (var violation in reply.Violations)
            report($"violation {violation}");

        // Clients count each line of a reply's text as a violation, so warnings are only printed.
        foreach (var warning in reply.Warnings)
            report($"warning {warning}");
        if (reply.Outcome == BatchOutcome.PowerCut)
            report("power cut: a fault fired, and the chip is off until the driver turns it on.");

        var status = reply.Outcome switch
        {
            BatchOutcome.Violation => ReplyStatus.Violation,
            BatchOutcome.TimedOut => ReplyStatus.TimedOut,
            BatchOutcome.PowerCut => ReplyStatus.PowerCut,
            _ => ReplyStatus.Done,
        };
        return Frame.Reply(status, reply.EndNs - reply.StartNs, reply.Data.Span, reply.Violations.Select(v => v.ToString()));
    }

    private byte[] Failure(ReplyStatus status, string reason)
    {
        report($"error: {reason}");
        return Frame.Reply(status, 0, [], [reason]);
    }
}
