using FlashDevice.Core;

namespace FlashFarm.Platform;

/// <summary>
/// Ties a realtime chip's clock to the wall clock. A batch runs at once and its reply is held, and until that is given, a
/// power cut can take the rest of the batch back. Use it under the chip's lock, except to wait.
/// </summary>
internal sealed class Pacer(Chip chip)
{
    // What .NET's timers may run over. They take the rest of a long wait, because they can be cancelled.
    private const long TimerMarginNs = 12_000_000;
    private const long NearNs = TimerMarginNs + 1_000_000;

    private readonly HeldReplies _replies = new();
    private long _offset = AlarmClock.Now - chip.Now;
    private long _cutAt = Period.Never;
    private volatile TaskCompletionSource _replanned = new(TaskCreationOptions.RunContinuationsAsynchronously);

    /// <summary>The wall clock, in chip time.</summary>
    public long Now => AlarmClock.Now - _offset;

    /// <summary>Whether the chip's clock is at most 13 ms ahead.</summary>
    public bool IsNear => chip.Now - Now <= NearNs;

    /// <summary>Whether a cut has begun and is not finished. Nothing may run on the chip meanwhile.</summary>
    public bool IsCutting => _cutAt != Period.Never;

    /// <summary>Null for a chip on the virtual clock.</summary>
    public static Pacer? For(Chip chip) => chip.Spec.Clock == ChipClock.Realtime ? new(chip) : null;

    /// <summary>Lets watchers see what has happened by now, without moving the chip's clock.</summary>
    public void Settle() => chip.Settle(Math.Min(Math.Max(Now, _replies.GivenUntil), _cutAt));

    /// <summary>Brings a chip that is behind up to the wall clock.</summary>
    public void CatchUp()
    {
        var now = Now;
        chip.Settle(Math.Max(now, _replies.GivenUntil));
        _replies.Forget(now);
        chip.AdvanceTo(now);
    }

    /// <summary>Runs a batch from now, or from the end of the one before, and holds its reply.</summary>
    public BatchReply Execute(Batch batch, BatchReply? reuse = null)
    {
        CatchUp();
        var reply = chip.ExecuteAhead(batch, reuse);
        _replies.Hold(reply);
        return reply;
    }

    /// <summary>All that ends by a chip time goes to the driver, for good.</summary>
    public void Give(long until) => _replies.Give(until);

    /// <summary>The reply goes to a driver who will say, if the power is cut, whether it had passed that on.</summary>
    public void Lend(BatchReply reply) => _replies.Forget(reply.EndNs);

    /// <summary>Fails the held replies that are not over, and returns the chip time of the cut.</summary>
    public long BeginCut()
    {
        _cutAt = _replies.Cut(Now);
        WakeWaiters();
        return _cutAt;
    }

    /// <summary>Cycles the power as at the time of the cut, or after whatever has been given since.</summary>
    public void FinishCut()
    {
        var at = Math.Max(_cutAt, _replies.GivenUntil);
        _cutAt = Period.Never;
        chip.PowerCycleAt(at);
        WakeWaiters();
    }

    /// <summary>Counts all that the chip has run as over, so that nobody waits for it.</summary>
    public void SkipAhead()
    {
        _offset = Math.Min(_offset, AlarmClock.Now - chip.Now);
        WakeWaiters();
    }

    /// <summary>Returns when <see cref="IsNear"/>, or a cut begins.</summary>
    public ValueTask ApproachChipAsync(CancellationToken cancellation) =>
        ApproachAsync(this, static pacer => pacer.IsCutting ? 0 : pacer.ChipNow, cancellation);

    /// <summary>Returns at most 13 ms before a reply's end, which a cut brings forward.</summary>
    public ValueTask ApproachAsync(BatchReply reply, CancellationToken cancellation) =>
        ApproachAsync(reply, static held => held.EndNs, cancellation);

    /// <summary>Returns once the wall clock has reached a reply's end, never before.</summary>
    public async ValueTask WaitForAsync(BatchReply reply, CancellationToken cancellation)
    {
        await ApproachAsync(reply, cancellation).ConfigureAwait(false);
        await AlarmClock.Shared.WaitUntilAsync(reply.EndNs + _offset).ConfigureAwait(false);
    }

    private long ChipNow => chip.Now;

    private void WakeWaiters() =>
        Interlocked.Exchange(ref _replanned, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();

    private async ValueTask ApproachAsync<T>(T subject, Func<T, long> timeOf, CancellationToken cancellation)
    {
        for (var replanned = _replanned; timeOf(subject) - Now is > NearNs and var far; replanned = _replanned)
        {
            await replanned.Task.WaitAsync(TimeSpan.FromTicks((far - TimerMarginNs) / TimeSpan.NanosecondsPerTick), cancellation)
                .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            cancellation.ThrowIfCancellationRequested();
        }
    }
}
