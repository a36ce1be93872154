using System.Diagnostics;
using System.Runtime.InteropServices;

namespace FlashFarm.Protocol;

/// <summary>
/// Ties a realtime chip's clock to the wall clock. Timers cannot keep a time under a millisecond, so the last stretch
/// of a wait sleeps on the calling thread, and only the few microseconds that waking takes are spun.
/// </summary>
/// <param name="chipTime">What the chip's clock reads at this moment.</param>
internal sealed partial class Pacer(long chipTime)
{
    private const long TimerMarginNs = 12_000_000;
    private const long LongestSpinNs = 60_000;
    private const int SetTimerSlack = 29;

    private static readonly double NanosecondsPerTick = 1e9 / Stopwatch.Frequency;

    [ThreadStatic]
    private static bool _slackIsSet;

    private readonly long _origin = Stopwatch.GetTimestamp();

    // How far past its end a sleep usually runs on this machine.
    private long _wakeUpNs = 25_000;

    /// <summary>The wall clock, in chip time.</summary>
    public long Now => chipTime + (long)((Stopwatch.GetTimestamp() - _origin) * NanosecondsPerTick);

    /// <summary>Returns at most 13 ms before a chip time, without holding a thread.</summary>
    public async ValueTask ApproachAsync(long time, CancellationToken cancellation)
    {
        while (time - Now is > TimerMarginNs + 1_000_000 and var far)
        {
            await Task.Delay(TimeSpan.FromTicks((far - TimerMarginNs) / TimeSpan.NanosecondsPerTick), cancellation)
                .ConfigureAwait(false);
        }
    }

    /// <summary>Returns once the wall clock has reached a chip time, never before, and gives how late that was.</summary>
    public async ValueTask<long> WaitUntilAsync(long time, CancellationToken cancellation)
    {
        await ApproachAsync(time, cancellation).ConfigureAwait(false);
        var slept = false;
        for (; time - Now - _wakeUpNs is > 0 and var length; slept = true)
            Sleep(length);

        // Creeps towards the median, so that one preempted sleep does not make the next ones spin.
        if (slept)
            _wakeUpNs = Math.Clamp(_wakeUpNs + (Now > time ? 1000 : -1000), 0, LongestSpinNs);
        while (Now < time)
            Thread.SpinWait(1);
        return Now - time;
    }

    private static void Sleep(long nanoseconds)
    {
        if (OperatingSystem.IsWindows())
        {
            // Windows sleeps in ticks of up to 16 ms, so the best it can do is give way to other threads.
            Thread.Yield();
            return;
        }

        // Linux lets a sleep run 50 µs over unless the thread asks otherwise.
        if (OperatingSystem.IsLinux() && !_slackIsSet)
            _slackIsSet = Prctl(SetTimerSlack, 1, 0, 0, 0) == 0;

        // A signal may end the sleep early; the caller looks at the clock again anyway.
        _ = NanoSleep(new((nint)(nanoseconds / 1_000_000_000), (nint)(nanoseconds % 1_000_000_000)), 0);
    }

    [LibraryImport("libc", EntryPoint = "nanosleep")]
    private static partial int NanoSleep(in TimeSpec duration, nint remaining);

    [LibraryImport("libc", EntryPoint = "prctl")]
    private static partial int Prctl(int option, nuint value, nuint unused3, nuint unused4, nuint unused5);

    private readonly record struct TimeSpec(nint Seconds, nint Nanoseconds);
}
