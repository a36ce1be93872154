using System.Globalization;
using System.Runtime.InteropServices;

namespace FlashFarm.Bench;

/// <summary>What a process uses, as Linux accounts for it.</summary>
internal static class ProcessUse
{
    /// <summary>The farm and its devices.</summary>
    public static List<int> Processes(this FarmProcess farm) =>
    [
        farm.Process.Id,
        .. Directory.GetDirectories($"/proc/{farm.Process.Id}/task")
            .SelectMany(thread => Read($"{thread}/children").Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .Select(int.Parse),
    ];

    /// <summary>The resident memory of all its processes, with each shared page counted once.</summary>
    public static double Megabytes(this FarmProcess farm) => farm.Processes().Sum(pid => Megabytes(pid, "smaps_rollup", "Pss:"));

    /// <summary>The most that it has had resident so far, or 0 once it has ended.</summary>
    public static double PeakMegabytes(int pid) => Megabytes(pid, "status", "VmHWM:");

    /// <summary>Forgets the peak so far, and gives what is resident now.</summary>
    public static double RestartPeak(int pid)
    {
        File.WriteAllText($"/proc/{pid}/clear_refs", "5");
        return PeakMegabytes(pid);
    }

    /// <summary>From the process's CPU clock: the tick counts in /proc are too coarse for a nearly idle one.</summary>
    public static double CpuSeconds(int pid)
    {
        if (GetCpuClock(pid, out var clock) != 0 || GetTime(clock, out var time) != 0)
            throw new InvalidOperationException($"Process {pid} has ended.");
        return time.Seconds + time.Nanoseconds / 1e9;
    }

    private static double Megabytes(int pid, string file, string label) => Read($"/proc/{pid}/{file}").Split('\n')
        .Where(line => line.StartsWith(label, StringComparison.Ordinal))
        .Sum(line => long.Parse(line[label.Length..^2], CultureInfo.InvariantCulture) * 1024 / 1e6);

    /// <summary>Empty if the thread or process has just ended.</summary>
    private static string Read(string path)
    {
        try
        {
            return File.ReadAllText(path);
        }
        catch (IOException)
        {
            return "";
        }
    }

    [DllImport("libc", EntryPoint = "clock_getcpuclockid")]
    private static extern int GetCpuClock(int pid, out int clock);

    [DllImport("libc", EntryPoint = "clock_gettime")]
    private static extern int GetTime(int clock, out TimeSpec time);

    private readonly record struct TimeSpec(long Seconds, long Nanoseconds);
}
