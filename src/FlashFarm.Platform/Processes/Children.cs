using System.Runtime.InteropServices;

namespace FlashFarm.Platform;

/// <summary>
/// Collects the programs that we start. A container's first process also inherits every orphan, and each would stay as a zombie.
/// </summary>
internal static class Children
{
    private static readonly bool InheritsOrphans = Environment.ProcessId == 1;
    private static readonly Dictionary<int, int?> WaitStatuses = [];

    // As a container's first process, .NET would otherwise collect every child and take its status away.
    static Children() => Libc.signal(OperatingSystem.IsLinux() ? 17 : 20, 0);

    /// <summary>Runs <paramref name="spawn"/>, which gives a new process's id, so that it is never taken for an orphan.</summary>
    public static int Add(Func<int> spawn)
    {
        if (!InheritsOrphans)
            return spawn();
        lock (WaitStatuses)
        {
            var id = spawn();
            WaitStatuses[id] = null;
            return id;
        }
    }

    /// <summary>The wait status of a child that has ended, once; null while it runs.</summary>
    public static int? TryCollect(int id)
    {
        if (!InheritsOrphans)
        {
            var result = Libc.waitpid(id, out var status, Libc.NoHang);
            return result < 0 && Marshal.GetLastPInvokeError() is not Libc.Interrupted and var error
                ? throw new IOException($"A program's exit status was lost: {Marshal.GetPInvokeErrorMessage(error)}.")
                : result > 0 ? status : null;
        }

        lock (WaitStatuses)
        {
            while (Libc.waitpid(-1, out var status, Libc.NoHang) is > 0 and var ended)
            {
                if (WaitStatuses.ContainsKey(ended))
                    WaitStatuses[ended] = status;
            }

            return WaitStatuses[id] is not null && WaitStatuses.Remove(id, out var own) ? own : null;
        }
    }
}
