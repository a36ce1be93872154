using System.Globalization;

namespace FlashFarm.Cli.Commands;

/// <summary>How much of the machine is free, as Linux counts it.</summary>
internal static class IdleCores
{
    private const string Counters = "/proc/stat";
    private static readonly TimeSpan Sample = TimeSpan.FromMilliseconds(500);

    /// <summary>Watches for a moment whether a client and a device could each have a core. True where nobody counts.</summary>
    public static async Task<bool> AreTwoAsync(CancellationToken cancel)
    {
        if (!File.Exists(Counters))
            return true;
        var before = await File.ReadAllLinesAsync(Counters, cancel);
        await Task.Delay(Sample, cancel);
        return Between(before, await File.ReadAllLinesAsync(Counters, cancel)) > Math.Min(2, Environment.ProcessorCount) - 0.5;
    }

    /// <summary>The mean number of cores that were idle between two readings of the counters.</summary>
    public static double Between(string[] before, string[] after)
    {
        const int Idle = 3, WaitingForDisk = 4, Kinds = 8;
        static IEnumerable<long> Ticks(string[] lines) => lines[0].Split(' ', StringSplitOptions.RemoveEmptyEntries)
            .Skip(1).Take(Kinds).Select(count => long.Parse(count, CultureInfo.InvariantCulture));

        var spent = Ticks(after).Zip(Ticks(before), (now, then) => now - then).ToList();
        var cores = after.Count(line => line.StartsWith("cpu", StringComparison.Ordinal)) - 1;

        // Some sandboxes count nothing.
        return spent.Sum() == 0 ? cores : cores * (double)(spent[Idle] + spent[WaitingForDisk]) / spent.Sum();
    }
}
