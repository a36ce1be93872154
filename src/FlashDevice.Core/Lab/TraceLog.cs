namespace FlashDevice.Core;

/// <summary>A trace event in a form that costs no allocation.</summary>
internal readonly record struct TraceEntry(
    TraceEventKind Kind, long Time, long Duration, int Row, string Name, string Detail = "");

/// <summary>
/// The chip's latest events, in a ring that is always on. Watchers read it at their own pace and the chip never waits
/// for them; the ring is small until the first one comes. What a realtime chip has run ahead of its time is added when that
/// time has come.
/// </summary>
internal sealed class TraceLog(Part part, UndoLog undo)
{
    public const int RecentEvents = 128;
    public const int WatchedEvents = 1 << 15;

    private readonly Queue<TraceEntry> _violations = new();
    private readonly Queue<TraceEntry> _warnings = new();
    private TraceEntry[] _ring = new TraceEntry[RecentEvents];

    /// <summary>The number of events ever added.</summary>
    public long Count { get; private set; }

    public long Operations { get; private set; }

    /// <summary>The pages read and programmed and the blocks erased, by <see cref="FlashOperation"/>.</summary>
    public long[] ArrayOperations { get; } = new long[3];

    public long BusyNs { get; private set; }

    /// <summary>Set while a watcher records a script.</summary>
    public ScriptRecorder? Script { get; set; }

    public void CountOperations(FlashOperation operation, int count)
    {
        if (undo.IsOpen)
            CountLater(operation, count);
        else
            ArrayOperations[(int)operation] += count;
    }

    public void Add(in TraceEntry entry)
    {
        if (undo.IsOpen)
        {
            AddLater(entry);
            return;
        }

        _ring[Count++ & (_ring.Length - 1)] = entry;
        if (entry.Kind == TraceEventKind.Operation)
        {
            Operations++;
            BusyNs += entry.Duration;
        }
        else if (entry.Kind is TraceEventKind.Violation or TraceEventKind.Warning)
        {
            // Kept apart, or a busy chip would push them out before anyone looked.
            var kept = entry.Kind == TraceEventKind.Violation ? _violations : _warnings;
            if (kept.Count == RecentEvents)
                kept.Dequeue();
            kept.Enqueue(entry);
        }
    }

    public void Widen()
    {
        if (_ring.Length == WatchedEvents)
            return;
        var wide = new TraceEntry[WatchedEvents];
        for (var number = Math.Max(0, Count - _ring.Length); number < Count; number++)
            wide[number & (wide.Length - 1)] = _ring[number & (_ring.Length - 1)];
        _ring = wide;
    }

    public List<TraceEvent> Recent() => [.. Between(Math.Max(0, Count - RecentEvents), Count).Select(Publish)];

    public List<TraceEvent> RecentViolations() => [.. _violations.Select(Publish)];

    public List<TraceEvent> RecentWarnings() => [.. _warnings.Select(Publish)];

    public IEnumerable<TraceEntry> Between(long first, long end)
    {
        for (var number = first; number < end; number++)
            yield return _ring[number & (_ring.Length - 1)];
    }

    public TraceEvent Publish(TraceEntry entry) => new()
    {
        Kind = entry.Kind,
        TimeNs = entry.Time,
        DurationNs = entry.Duration,
        Name = entry.Name,
        Detail = entry.Detail,
        Block = entry.Row < 0 ? null : part.BlockOf(entry.Row),
        Page = entry.Row < 0 ? null : part.PageOf(entry.Row),
    };

    private void AddLater(TraceEntry entry) => undo.OnSettle(() => Add(entry));

    private void CountLater(FlashOperation operation, int count) => undo.OnSettle(() => CountOperations(operation, count));
}
