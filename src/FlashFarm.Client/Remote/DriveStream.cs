using System.Diagnostics;
using FlashFarm.Platform;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Grpc.Core;
using HeldReplies = FlashDevice.Core.HeldReplies;

namespace FlashFarm;

/// <summary>
/// One <c>Drive</c> call. Batches are written in the order they were given, without waiting for earlier replies. When the
/// call ends, every batch that was given to it fails with the same error, and none is ever sent again.
/// </summary>
internal sealed class DriveStream : IAsyncDisposable
{
    private const int MaxBatchesInFlight = 64;
    private static readonly TimeSpan ClosePatience = TimeSpan.FromSeconds(2);

    private readonly ChipLocator _locator;
    private readonly SemaphoreSlim _writing = new(1);
    private readonly SemaphoreSlim _inFlight = new(MaxBatchesInFlight);
    private readonly CancellationTokenSource _closed = new();
    private readonly ClockOffset _offset = new();
    private readonly Lock _giving = new();
    private readonly HeldReplies _held = new();
    private readonly Task _opened;
    private bool _holdsReplies;
    private AsyncDuplexStreamingCall<DriveRequest, DriveResponse>? _call;
    private Activity? _activity;
    private DrivenEpoch? _last;

    // A read is always pending, so that a break shows even while the stream is idle.
    private volatile Task<bool>? _nextReply;
    private Task _lastBatch = Task.CompletedTask;
    private Task<Exception>? _explanation;
    private int _callers;
    private volatile Exception? _reported;

    public DriveStream(ChipLocator locator, DrivenEpoch? last, Func<FarmChip, ChipSpec> found)
    {
        (_locator, _last) = (locator, last);
        _opened = OpenAsync(found);
    }

    public ChipRoute? Route { get; private set; }

    /// <summary>What the next stream must know.</summary>
    public DrivenEpoch? Last => _reported is PowerLostException ? _last! with { IsOver = true } : _last;

    /// <summary>Whether the next batch needs a new stream: this one has ended, and nobody is still to hear why.</summary>
    public bool IsSpent => _reported is not null || (Volatile.Read(ref _callers) == 0 && HasEnded);

    private bool HasEnded =>
        _opened.IsFaulted || _nextReply is { IsCompleted: true } and not { IsCompletedSuccessfully: true, Result: true };

    public async ValueTask<BatchReply> SendAsync(DriveRequest request, CancellationToken cancel)
    {
        Interlocked.Increment(ref _callers);
        try
        {
            Task<(BatchReply, long)> reading;
            await _writing.WaitAsync(cancel).ConfigureAwait(false);
            try
            {
                await _opened.WaitAsync(cancel).ConfigureAwait(false);
                await _inFlight.WaitAsync(cancel).ConfigureAwait(false);
            }
            catch
            {
                _writing.Release();
                throw;
            }

            // From here the batch goes out and its reply is consumed, even if the caller stops waiting.
            request.ClientHolds = request.Recallable = _holdsReplies;
            _lastBatch = reading = ReadAsync(_lastBatch);
            _ = WriteAsync(request);
            var (reply, endsAt) = await reading.WaitAsync(cancel).ConfigureAwait(false);

            if (!_holdsReplies)
                return reply;

            // What is left is too short to be worth cancelling.
            await AlarmClock.Shared.WaitUntilAsync(endsAt).ConfigureAwait(false);
            lock (_giving)
                _held.Give(reply.EndNs);
            return reply;
        }
        catch (RpcException error)
        {
            ObjectDisposedException.ThrowIf(_closed.IsCancellationRequested, typeof(RemoteChip));
            var explanation = LazyInitializer.EnsureInitialized(ref _explanation, () => _locator.ExplainAsync(error, Route!));
            throw _reported = await explanation.WaitAsync(cancel).ConfigureAwait(false);
        }
        catch (Exception error) when (error is FarmException or PowerLostException)
        {
            _reported = error;
            throw;
        }
        finally
        {
            Interlocked.Decrement(ref _callers);
        }
    }

    /// <summary>Ends the call, and if it is healthy waits until the instance has freed the bus.</summary>
    public async ValueTask DisposeAsync()
    {
        if (_opened.IsCompletedSuccessfully && _lastBatch.IsCompletedSuccessfully && !IsSpent && _writing.Wait(0))
        {
            var ended = Task.WhenAll(CompleteAsync(), _nextReply!).WaitAsync(ClosePatience);
            await ended.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            _writing.Release();
        }

        await _closed.CancelAsync().ConfigureAwait(false);
        await _opened.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _call?.Dispose();
        _ = _nextReply?.ContinueWith(read => read.Exception, TaskScheduler.Default);
        Route?.Direct?.Dispose();
        _activity?.Dispose();
    }

    private async Task CompleteAsync() => await _call!.RequestStream.CompleteAsync().ConfigureAwait(false);

    private async Task OpenAsync(Func<FarmChip, ChipSpec> found)
    {
        _activity = FarmConnection
            .Activities.StartActivity("Drive", ActivityKind.Client)
            ?.SetTag("flashfarm.chip", _locator.Name);
        var route = Route = await _locator.FindAsync(_last, _closed.Token).ConfigureAwait(false);
        _last = new(route.Chip.Epoch, IsOver: false);
        _holdsReplies = found(route.Chip).Clock == ChipClock.Realtime && !_locator.Farm.Options.InstanceHolds;
        _call = _locator.Client(route).Drive(_locator.Headers(route));
        _nextReply = NextReplyAsync();
    }

    private Task<bool> NextReplyAsync() =>
        _holdsReplies ? NextPastRecallsAsync() : _call!.ResponseStream.MoveNext(CancellationToken.None);

    private async Task<bool> NextPastRecallsAsync()
    {
        while (await _call!.ResponseStream.MoveNext(CancellationToken.None).ConfigureAwait(false))
        {
            if (_call.ResponseStream.Current.Recall is not { } recall)
                return true;
            lock (_giving)
                recall.CutNs = (ulong)_held.Cut((long)recall.CutNs);
            _ = AnswerAsync(recall);
        }

        return false;
    }

    private async Task AnswerAsync(Recall recall)
    {
        await _writing.WaitAsync().ConfigureAwait(false);
        await WriteAsync(new() { Recalled = recall }).ConfigureAwait(false);
    }

    private async Task WriteAsync(DriveRequest request)
    {
        try
        {
            await _call!.RequestStream.WriteAsync(request, CancellationToken.None).ConfigureAwait(false);
        }
        catch (Exception error)
            when (error is RpcException or InvalidOperationException or IOException or OperationCanceledException)
        {
            // The call has ended, and the pending read tells why.
        }
        finally
        {
            _writing.Release();
        }
    }

    private async Task<(BatchReply Reply, long EndsAt)> ReadAsync(Task previous)
    {
        var sentAt = AlarmClock.Now;
        try
        {
            await previous.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (!await _nextReply!.ConfigureAwait(false))
                throw new RpcException(new Status(StatusCode.Cancelled, "The stream ended without a reply."));
            var (response, receivedAt) = (_call!.ResponseStream.Current, AlarmClock.Now);
            var (reply, endsAt) = (BatchMessages.ToReply(response.Result), 0L);
            if (_holdsReplies)
            {
                // Before the next read, which may be a recall of this very reply.
                endsAt = _offset.EndOf(sentAt, receivedAt, reply, (long)response.EarlyNs);
                lock (_giving)
                    _held.Hold(reply);
            }

            _nextReply = NextReplyAsync();
            return (reply, endsAt);
        }
        finally
        {
            _inFlight.Release();
        }
    }
}
