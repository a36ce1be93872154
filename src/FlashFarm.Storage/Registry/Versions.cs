namespace FlashFarm.Storage;

/// <summary>
/// Keeps one orchestrator from issuing a version twice, since versions are epochs too. Whenever the store may have lost versions
/// that this one never saw, its next version jumps to the time in microseconds, which counting never catches up with.
/// </summary>
internal sealed class Versions(bool storeCanGoBack)
{
    // Far enough for every other orchestrator to read the whole registry, and not its log.
    private const int ShortestJump = 256;

    // Keeps versions well within what Lua and JavaScript count exactly.
    private static readonly DateTimeOffset Origin = new(2025, 1, 1, 0, 0, 0, TimeSpan.Zero);
    private static readonly TimeSpan ClockSkew = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan LongestGap = TimeSpan.FromSeconds(4);

    private readonly Lock _lock = new();
    private long _highest;
    private bool _isInDoubt = true;

    // By the wall clock, since the monotonic one stops while a machine sleeps.
    private DateTimeOffset _lastLook = DateTimeOffset.UtcNow;

    /// <summary>A version has been issued, here or elsewhere.</summary>
    public void Note(long version)
    {
        lock (_lock)
            _highest = Math.Max(_highest, version);
    }

    /// <summary>The store has just answered. Says whether the time before was long ago, as after a pause.</summary>
    public bool NoteLook()
    {
        lock (_lock)
        {
            var wasAway = DateTimeOffset.UtcNow - _lastLook > LongestGap;
            (_lastLook, _isInDoubt) = (DateTimeOffset.UtcNow, _isInDoubt || wasAway);
            return wasAway;
        }
    }

    public void Doubt()
    {
        lock (_lock)
            _isInDoubt = true;
    }

    public void Jumped()
    {
        lock (_lock)
            _isInDoubt = false;
    }

    /// <summary>Where the next version has to jump to; null if it can follow the stored one.</summary>
    public long? JumpAfter(long stored)
    {
        lock (_lock)
            return storeCanGoBack && (_isInDoubt || _highest > stored) ? Jump(stored, pastOtherClocks: false) : null;
    }

    public long Jump(long stored, bool pastOtherClocks)
    {
        var now = DateTimeOffset.UtcNow - Origin + (pastOtherClocks ? ClockSkew : TimeSpan.Zero);
        lock (_lock)
            return Math.Max((long)now.TotalMicroseconds, Math.Max(_highest, stored) + ShortestJump);
    }
}
