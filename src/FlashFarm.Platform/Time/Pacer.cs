using FlashDevice.Core;

namespace FlashFarm.Platform;

/// <summary>Ties a realtime chip's clock to the wall clock.</summary>
/// <param name="chipTime">What the chip's clock reads at this moment.</param>
internal sealed class Pacer(long chipTime)
{
    // What .NET's timers may run over. They take the rest of a long wait, because they can be cancelled.
    private const long TimerMarginNs = 12_000_000;

    private readonly long _offset = AlarmClock.Now - chipTime;

    /// <summary>The wall clock, in chip time.</summary>
    public long Now => AlarmClock.Now - _offset;

    /// <summary>Null for a chip on the virtual clock.</summary>
    public static Pacer? For(Chip chip) => chip.Spec.Clock == ChipClock.Realtime ? new(chip.Now) : null;

    /// <summary>Returns at most 13 ms before a chip time.</summary>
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
        await AlarmClock.Shared.WaitUntilAsync(time + _offset).ConfigureAwait(false);
        return Now - time;
    }
}
