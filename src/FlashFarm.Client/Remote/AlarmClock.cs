using System.Diagnostics;
using System.Runtime.InteropServices;

namespace FlashFarm;

/// <summary>
/// Waits of microseconds for any number of chips, on one thread. It sleeps on a Linux timerfd, which another thread can
/// set earlier without waking it; .NET's own timers cannot keep a time under a millisecond.
/// </summary>
internal sealed partial class AlarmClock
{
    private const int Monotonic = 1;
    private const int CloseOnExec = 0x80000;
    private const long Second = 1_000_000_000;

    private static readonly double NanosecondsPerTick = 1e9 / Stopwatch.Frequency;
    private static readonly Lazy<AlarmClock?> Instance = new(() =>
        OperatingSystem.IsLinux() && CreateTimer(Monotonic, CloseOnExec) is >= 0 and var timer ? new(timer) : null);

    private readonly Lock _lock = new();
    private readonly PriorityQueue<TaskCompletionSource, long> _alarms = new();
    private readonly int _timer;

    private AlarmClock(int timer)
    {
        _timer = timer;
        new Thread(Run) { IsBackground = true, Name = "FlashFarm alarms" }.UnsafeStart();
    }

    /// <summary>Null on a system that has no such timer.</summary>
    public static AlarmClock? Shared => Instance.Value;

    /// <summary>This machine's clock in nanoseconds.</summary>
    public static long Now => (long)(Stopwatch.GetTimestamp() * NanosecondsPerTick);

    /// <summary>Completes once <see cref="Now"/> has reached a time, never before.</summary>
    public Task WaitUntilAsync(long time)
    {
        if (time <= Now)
            return Task.CompletedTask;
        var alarm = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_lock)
        {
            _alarms.Enqueue(alarm, time);
            if (_alarms.Peek() == alarm)
                Arm(time);
        }

        return alarm.Task;
    }

    [LibraryImport("libc", EntryPoint = "timerfd_create")]
    private static partial int CreateTimer(int clock, int flags);

    [LibraryImport("libc", EntryPoint = "timerfd_settime")]
    private static partial int SetTimer(int timer, int flags, in TimerSetting setting, nint previous);

    [LibraryImport("libc", EntryPoint = "read")]
    private static partial nint Read(int timer, out ulong expirations, nint size);

    private void Run()
    {
        while (true)
        {
            // A signal may end the read early, so the clock decides what is due.
            _ = Read(_timer, out _, sizeof(ulong));
            lock (_lock)
            {
                long next;
                while (_alarms.TryPeek(out _, out next) && next <= Now)
                    _alarms.Dequeue().SetResult();
                if (_alarms.Count > 0)
                    Arm(next);
            }
        }
    }

    private void Arm(long time)
    {
        // Zero would turn the timer off.
        var (seconds, nanoseconds) = Math.DivRem(Math.Max(1, time - Now), Second);
        _ = SetTimer(_timer, 0, new(0, 0, (nint)seconds, (nint)nanoseconds), 0);
    }

    private readonly record struct TimerSetting(nint RepeatSeconds, nint RepeatNanoseconds, nint Seconds, nint Nanoseconds);
}
