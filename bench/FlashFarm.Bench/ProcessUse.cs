using System.Globalization;
using System.Runtime.InteropServices;

namespace FlashFarm.Bench;

/// <summary>What a process uses, as Linux accounts for it.</summary>
internal static class ProcessUse
{
    /// <summary>Resident pages that no other process shares.</summary>
    public static double PrivateMegabytes(int pid) =>
        File.ReadLines($"/proc/{pid}/smaps_rollup")
            .Where(line => line.StartsWith("Private_", StringComparison.Ordinal))
            .Sum(line => long.Parse(line.Split(' ', StringSplitOptions.RemoveEmptyEntries)[1], CultureInfo.InvariantCulture))
        * 1024
        / 1e6;

    /// <summary>From the process's CPU clock: the tick counts in /proc are too coarse for a nearly idle one.</summary>
    public static double CpuSeconds(int pid)
    {
        if (GetCpuClock(pid, out var clock) != 0 || GetTime(clock, out var time) != 0)
            throw new InvalidOperationException($"Process {pid} has ended.");
        return time.Seconds + time.Nanoseconds / 1e9;
    }

    [DllImport("libc", EntryPoint = "clock_getcpuclockid")]
    private static extern int GetCpuClock(int pid, out int clock);

    [DllImport("libc", EntryPoint = "clock_gettime")]
    private static extern int GetTime(int clock, out TimeSpec time);

    private readonly record struct TimeSpec(long Seconds, long Nanoseconds);
}
