using System.Runtime.InteropServices;
using FlashDevice.Core;

namespace FlashFarm.Platform;

/// <summary>A one-shot timer that one thread waits on and any thread sets.</summary>
internal abstract class FineTimer
{
    /// <summary>Sets it to a time of <see cref="AlarmClock.Now"/>, in place of any other.</summary>
    public abstract void Set(long time);

    /// <summary>Returns when the time has come, or sooner if a signal arrives.</summary>
    public abstract void Wait();
}

/// <summary>A timerfd, which can be set earlier without waking the thread that waits.</summary>
internal sealed partial class LinuxTimer(int file) : FineTimer
{
    private const int Monotonic = 1;
    private const int CloseOnExec = 0x80000;

    public static LinuxTimer? TryCreate() =>
        OperatingSystem.IsLinux() && CreateTimer(Monotonic, CloseOnExec) is >= 0 and var file ? new(file) : null;

    public override void Set(long time)
    {
        // Zero would turn the timer off.
        var (seconds, nanoseconds) = Math.DivRem(Math.Max(1, time - AlarmClock.Now), Durations.Second);
        _ = SetTimer(file, 0, new(0, 0, (nint)seconds, (nint)nanoseconds), 0);
    }

    public override void Wait() => _ = Read(file, out _, sizeof(ulong));

    [LibraryImport("libc", EntryPoint = "timerfd_create")]
    private static partial int CreateTimer(int clock, int flags);

    [LibraryImport("libc", EntryPoint = "timerfd_settime")]
    private static partial int SetTimer(int file, int flags, in Setting setting, nint previous);

    [LibraryImport("libc", EntryPoint = "read")]
    private static partial nint Read(int file, out ulong expirations, nint size);

    private readonly record struct Setting(nint RepeatSeconds, nint RepeatNanoseconds, nint Seconds, nint Nanoseconds);
}

/// <summary>For other systems, whose sleeps are coarse: it gives way to other threads through the last stretch.</summary>
internal sealed class PortableTimer : FineTimer
{
    private const long Unset = long.MaxValue;

    // Windows sleeps in ticks of up to 16 ms.
    private static readonly int CoarseMs = OperatingSystem.IsWindows() ? 16 : 1;

    private readonly object _monitor = new();
    private long _time = Unset;

    public override void Set(long time)
    {
        lock (_monitor)
        {
            _time = time;
            Monitor.Pulse(_monitor);
        }
    }

    public override void Wait()
    {
        while (true)
        {
            lock (_monitor)
            {
                var left = _time - AlarmClock.Now;
                if (left <= 0)
                {
                    _time = Unset;
                    return;
                }

                if (left / 1_000_000 - CoarseMs is > 0 and var milliseconds)
                    Monitor.Wait(_monitor, int.CreateSaturating(milliseconds));
            }

            Thread.Yield();
        }
    }
}
