namespace FlashDevice.Core;

internal enum Activity
{
    /// <summary>A reset, or the start-up after power-on.</summary>
    Settling,
    Read,
    Program,
    Erase,
}

/// <summary>A stretch of chip time. A stuck operation has its usual length but never ends.</summary>
internal readonly record struct Period(long Start, long Length, bool Stuck = false)
{
    public const long Never = long.MaxValue;

    public long End => Stuck || Start == Never ? Never : Start + Length;
}

/// <summary>The chip's nanosecond clock, and how long its cache register (R/B#) and its array stay busy.</summary>
internal sealed class Timeline(bool isVirtual)
{
    private const int PollsPerOperation = 8;

    private readonly List<(long At, Action Ring)> _alarms = [];
    private long _nextAlarm = Period.Never;
    private long _busLength;
    private long _arrayLength;
    private bool _polling;
    private (long From, long Until) _falseReady;

    public long Now { get; private set; }

    public long ReadyAt { get; private set; }

    public long ArrayReadyAt { get; private set; }

    public Activity Activity { get; private set; }

    public bool Busy => Now < ReadyAt;

    public bool ArrayBusy => Now < ArrayReadyAt;

    public bool HasAlarm => _nextAlarm != Period.Never;

    /// <summary>Until then R/B# has not fallen, so a busy chip still looks ready.</summary>
    public long LooksReadyUntil { get; set; }

    /// <summary>When the array can next start something.</summary>
    public long ArrayFreeAt => Math.Max(Now, ArrayReadyAt);

    /// <summary>The next time at which anything changes by itself.</summary>
    public long NextChange => Math.Min(
        Math.Min(_nextAlarm, Now < _falseReady.From ? _falseReady.From : Period.Never),
        Math.Min(Busy ? ReadyAt : Period.Never, ArrayBusy ? ArrayReadyAt : Period.Never));

    /// <summary>What a host sees when it looks at R/B# or the status register. A false ready shows to one look alone.</summary>
    public bool LookReady()
    {
        if (!Busy || Now < LooksReadyUntil)
            return true;
        if (Now < _falseReady.From || Now >= _falseReady.Until)
            return false;
        _falseReady = default;
        return true;
    }

    public void ShowFalseReady(long from, long until) => _falseReady = (from, until);

    public void Advance(long nanoseconds) => AdvanceTo(Now + nanoseconds);

    public void AdvanceTo(long time)
    {
        if (time >= _nextAlarm)
            RingAlarms(time);
        Now = Math.Max(Now, time);
    }

    /// <summary>Only for a power cut, which ends all that depended on the later time.</summary>
    public void Rewind(long time) => (Now, LooksReadyUntil) = (time, 0);

    /// <summary>Holds R/B# low from now until a period ends.</summary>
    public void HoldBus(Period period) =>
        (ReadyAt, _busLength) = (period.End, period.End == Period.Never ? period.Length : period.End - Now);

    public void HoldArray(Activity activity, Period period) =>
        (Activity, ArrayReadyAt, _arrayLength) = (activity, period.End, period.Length);

    public void Hold(Activity activity, Period period)
    {
        HoldArray(activity, period);
        HoldBus(period);
    }

    /// <summary>Ends whatever runs, with its alarms, and stays busy for a while.</summary>
    public void Settle(long length)
    {
        _alarms.Clear();
        (_nextAlarm, _falseReady) = (Period.Never, default);
        Hold(Activity.Settling, new(Now, length));
    }

    /// <summary>Runs an action when the clock reaches a time, unless the chip is reset first.</summary>
    public void SetAlarm(long at, Action ring)
    {
        _alarms.Insert(_alarms.FindLastIndex(alarm => alarm.At <= at) + 1, (at, ring));
        _nextAlarm = _alarms[0].At;
    }

    /// <summary>
    /// A host looks at status or R/B#. On the virtual clock, a busy poll straight after another skips ahead,
    /// so that a plain polling loop ends after a few rounds.
    /// </summary>
    /// <param name="showsArray">The host may be waiting for the array, once the bus is free.</param>
    /// <param name="begunAgo">The time that this poll has taken so far, which comes after the skip.</param>
    public void NotePoll(bool showsArray, long begunAgo = 0)
    {
        var start = Now - begunAgo;
        var (end, length) = start < ReadyAt || !showsArray ? (ReadyAt, _busLength) : (ArrayReadyAt, _arrayLength);
        if (_polling && isVirtual && start < end)
            AdvanceTo(Math.Min(end, start + (length + PollsPerOperation - 1) / PollsPerOperation) + begunAgo);
        _polling = true;
    }

    public void EndPolling() => _polling = false;

    private void RingAlarms(long until)
    {
        while (until >= _nextAlarm)
        {
            var (at, ring) = _alarms[0];
            _alarms.RemoveAt(0);
            _nextAlarm = _alarms.Count > 0 ? _alarms[0].At : Period.Never;
            Now = Math.Max(Now, at);
            ring();
        }
    }
}
