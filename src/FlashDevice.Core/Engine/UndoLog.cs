namespace FlashDevice.Core;

/// <summary>
/// A realtime chip runs a batch at once, ahead of the wall clock. This remembers what the batch did and when, so that a
/// power cut can take back all that had not happened yet. It holds only what outlives a power cut.
/// </summary>
internal sealed class UndoLog(Timeline clock)
{
    private readonly Queue<Entry> _entries = new();
    private long _settled = Period.Never;

    /// <summary>Whether changes are being remembered.</summary>
    public bool IsOpen { get; private set; }

    /// <summary>Whether the clock has passed a time that it could still be taken back to.</summary>
    public bool IsAhead => _settled < clock.Now;

    public void Open() => (IsOpen, _settled) = (true, Math.Min(_settled, clock.Now));

    public void Close() => IsOpen = false;

    /// <summary>While it is open: how to take back a change that is made now.</summary>
    public void OnRewind(Action undo) => _entries.Enqueue(new(clock.Now, Undo: undo));

    /// <summary>While it is open: something to tell watchers once now has really come.</summary>
    public void OnSettle(Action publish) => _entries.Enqueue(new(clock.Now, Publish: publish));

    /// <summary>Makes a change that is no part of a batch, and so must hold whatever is taken back.</summary>
    public void FromOutside(Action change)
    {
        IsOpen = IsAhead;
        change();
        if (IsOpen)
            _entries.Enqueue(new(clock.Now, Redo: change));
        Close();
    }

    /// <summary>All up to a time has happened, and will not be taken back.</summary>
    public void Settle(long time)
    {
        while (_entries.TryPeek(out var entry) && entry.At <= time)
            _entries.Dequeue().Publish?.Invoke();
        _settled = time >= clock.Now ? Period.Never : Math.Max(_settled, time);
    }

    /// <summary>Takes back all after a time, or after the settled one if that is later. Says whether the clock moved.</summary>
    public bool Rewind(long time)
    {
        Settle(time);
        if (!IsAhead)
            return false;
        var undone = _entries.ToArray();
        _entries.Clear();
        for (var i = undone.Length - 1; i >= 0; i--)
            undone[i].Undo?.Invoke();
        clock.Rewind(_settled);
        _settled = Period.Never;
        foreach (var entry in undone)
            entry.Redo?.Invoke();
        return true;
    }

    private readonly record struct Entry(long At, Action? Undo = null, Action? Publish = null, Action? Redo = null);
}
