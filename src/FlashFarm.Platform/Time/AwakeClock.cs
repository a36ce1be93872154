using System.Diagnostics;

namespace FlashFarm.Platform;

/// <summary>
/// Counts only the time in which this process runs. It must be read every few milliseconds, so that a long gap means that we
/// were stopped, as by Ctrl-Z or a frozen container.
/// </summary>
internal sealed class AwakeClock
{
    private static readonly TimeSpan LongestGap = TimeSpan.FromMilliseconds(200);

    private long _last = Stopwatch.GetTimestamp();
    private TimeSpan _total;

    public TimeSpan Read()
    {
        var gap = Stopwatch.GetElapsedTime(_last, _last = Stopwatch.GetTimestamp());
        return _total += gap < LongestGap ? gap : LongestGap;
    }
}
