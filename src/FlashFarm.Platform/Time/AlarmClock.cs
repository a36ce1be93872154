using System.Diagnostics;
using System.Numerics;

namespace FlashFarm.Platform;

/// <summary>
/// Waits of microseconds for any number of chips, on one sleeping thread: .NET's own timers cannot keep a time under a
/// millisecond. An alarm rings as much too soon as waking usually takes, and only what is then left is spun.
/// </summary>
internal sealed class AlarmClock
{
    private const long LongestSpinNs = 120_000;
    private const long LeadStepNs = 1000;

    private static readonly double NanosecondsPerTick = 1e9 / Stopwatch.Frequency;
    private static readonly Lazy<AlarmClock> Instance = new(() => new(LinuxTimer.TryCreate() ?? (FineTimer)new PortableTimer()));

    private readonly Lock _lock = new();
    private readonly PriorityQueue<TaskCompletionSource, long> _alarms = new();
    private readonly FineTimer _timer;

    // One for each power of two of a wait's length, since a core that has idled for longer is slower to wake.
    // They start high, so that the first waits are exact too.
    private readonly long[] _leadsNs = [.. Enumerable.Repeat(LongestSpinNs, 64)];

    public AlarmClock(FineTimer timer)
    {
        _timer = timer;
        new Thread(Run, maxStackSize: 256 * 1024) { IsBackground = true, Name = "FlashFarm alarms" }.UnsafeStart();
    }

    public static AlarmClock Shared => Instance.Value;

    /// <summary>This machine's clock in nanoseconds.</summary>
    public static long Now => (long)(Stopwatch.GetTimestamp() * NanosecondsPerTick);

    /// <summary>Completes once <see cref="Now"/> has reached a time, never before.</summary>
    public async ValueTask WaitUntilAsync(long time)
    {
        var length = time - Now;
        if (length <= 0)
            return;

        var size = BitOperations.Log2((ulong)length);
        var lead = _leadsNs[size];
        if (lead < length)
            await Set(time - lead).ConfigureAwait(false);

        // Creeps towards the median, so that one preempted wake does not make the next ones spin.
        _leadsNs[size] = Math.Clamp(lead + (Now > time ? LeadStepNs : -LeadStepNs), 0, LongestSpinNs);
        while (Now < time)
            Thread.SpinWait(1);
    }

    private Task Set(long time)
    {
        var alarm = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_lock)
        {
            _alarms.Enqueue(alarm, time);
            if (_alarms.Peek() == alarm)
                _timer.Set(time);
        }

        return alarm.Task;
    }

    private void Run()
    {
        while (true)
        {
            _timer.Wait();
            lock (_lock)
            {
                long next;
                while (_alarms.TryPeek(out _, out next) && next <= Now)
                    _alarms.Dequeue().SetResult();
                if (_alarms.Count > 0)
                    _timer.Set(next);
            }
        }
    }
}
