using FlashFarm.V1;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>Who holds a realtime batch's reply until its time has passed.</summary>
internal enum Holding
{
    Instance,

    /// <summary>A client that cannot be asked for it back, so it counts as given once it has left.</summary>
    Client,

    /// <summary>A client that answers a <see cref="Recall"/>.</summary>
    RecallableClient,
}

/// <summary>
/// One <c>Drive</c> call. Its client may hold replies whose batches are not over, so before a power cut tears anything,
/// the client is asked how many of those its driver has been given.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "Nobody takes the semaphore's handle.")]
internal sealed class DriveCall(IAsyncStreamReader<DriveRequest> requests, IServerStreamWriter<DriveResponse> responses)
{
    private static readonly TimeSpan AnswerPatience = TimeSpan.FromSeconds(1);

    private readonly SemaphoreSlim _writing = new(1);
    private volatile Asking? _asking;
    private volatile bool _hasEnded;

    /// <summary>The chip time of the cut that the client has yet to answer for, if any.</summary>
    public long? CutAt => _asking is { Answer.Task.IsCompleted: false } asking ? asking.At : null;

    /// <summary>One batch at a time: those sent ahead wait in the connection, whose window bounds them.</summary>
    public async Task RunAsync(HostedChip chip, CancellationToken over)
    {
        var (batch, reply, response) = (new Batch(), new BatchReply(), new DriveResponse());
        try
        {
            while (await requests.MoveNext(over))
            {
                over.ThrowIfCancellationRequested();
                var request = requests.Current;
                if (request.Recalled is { } answer)
                {
                    Hear(long.CreateSaturating(answer.CutNs));
                    continue;
                }

                BatchMessages.ToBatch(request.Steps, batch);
                var holding = !request.ClientHolds ? Holding.Instance
                    : request.Recallable ? Holding.RecallableClient : Holding.Client;
                var early = await chip.ExecuteAsync(batch, reply, over, holding, this);
                await _writing.WaitAsync(over);
                try
                {
                    // A recall may have overtaken this reply.
                    if (holding == Holding.RecallableClient && CutAt is { } cut && reply.CutAt(cut))
                        early = 0;
                    (response.Result, response.EarlyNs) = (BatchMessages.ToMessage(reply), (ulong)early);
                    await responses.WriteAsync(response, CancellationToken.None).WaitAsync(over);
                }
                finally
                {
                    _writing.Release();
                }
            }
        }
        finally
        {
            _hasEnded = true;
            _asking?.Answer.TrySetResult(Period.Never);
        }
    }

    /// <summary>
    /// Asks for the replies that end after a chip time. Gives the time up to which the client has passed them on, or
    /// <see cref="Period.Never"/> if it does not say. Call it under the chip's lock, and await it outside.
    /// </summary>
    public Task<long> RecallAsync(long at)
    {
        var asking = _asking = new(at, new(TaskCreationOptions.RunContinuationsAsynchronously));
        if (_hasEnded)
            return Task.FromResult(Period.Never);
        _ = Task.Run(() => SendAsync(asking));
        return AnswerAsync(asking.Answer);
    }

    private static async Task<long> AnswerAsync(TaskCompletionSource<long> answer)
    {
        await ((Task)answer.Task).WaitAsync(AnswerPatience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        answer.TrySetResult(Period.Never);
        return await answer.Task;
    }

    /// <summary>An answer with an earlier time is to a recall that was given up.</summary>
    private void Hear(long cutAt)
    {
        if (_asking is { } asking && cutAt >= asking.At)
            asking.Answer.TrySetResult(cutAt);
    }

    private async Task SendAsync(Asking asking)
    {
        await _writing.WaitAsync();
        try
        {
            if (!asking.Answer.Task.IsCompleted)
                await responses.WriteAsync(new() { Recall = new() { CutNs = (ulong)asking.At } });
        }
        catch (Exception error) when (error is InvalidOperationException or IOException or OperationCanceledException)
        {
            asking.Answer.TrySetResult(Period.Never);
        }
        finally
        {
            _writing.Release();
        }
    }

    private sealed record Asking(long At, TaskCompletionSource<long> Answer);
}
