namespace FlashDevice.Core;

/// <summary>One watcher's place in a chip's trace. Use it, and dispose of it, under the chip's lock.</summary>
internal sealed class TraceCursor : IDisposable
{
    /// <summary>How long a host should sleep after an empty <see cref="Drain"/>.</summary>
    public static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(20);

    /// <summary>The name of the event that tells of a gap in a recording.</summary>
    public const string ScriptLines = "script lines";

    // Bounds how long a watcher holds the chip's lock.
    private const int EventsPerDrain = 512;

    private readonly Die _die;
    private readonly ScriptRecorder? _recorder;
    private long _next;

    public TraceCursor(Die die, bool recordScript)
    {
        if (recordScript && die.Trace.Script is not null)
        {
            throw new InvalidInputException(
                "Another watcher is already recording this chip; stop it, or watch without recording.");
        }

        _die = die;
        die.Trace.Widen();
        _next = die.Trace.Count;
        if (recordScript)
            _recorder = die.Trace.Script = new(die);
    }

    /// <summary>The next events, oldest first; empty once the watcher has caught up.</summary>
    public List<TraceEvent> Drain()
    {
        var log = _die.Trace;
        List<TraceEvent> events = [];
        var oldest = log.Count - TraceLog.WatchedEvents;
        if (_next < oldest)
        {
            events.Add(Dropped(_die.Clock.Now, oldest - _next, "events"));
            _next = oldest;
        }

        var end = Math.Min(log.Count, _next + EventsPerDrain);
        events.AddRange(log.Between(_next, end).Select(log.Publish));
        _next = end;
        _recorder?.DrainInto(events);
        return events;
    }

    public void Dispose()
    {
        if (_die.Trace.Script == _recorder)
            _die.Trace.Script = null;
    }

    public static TraceEvent Dropped(long time, long count, string what) =>
        new()
        {
            Kind = TraceEventKind.Dropped,
            TimeNs = time,
            Name = what,
            Detail = $"{count} {what} were dropped because the watcher fell behind.",
        };
}
