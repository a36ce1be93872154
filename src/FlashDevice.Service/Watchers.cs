namespace FlashDevice.Service;

/// <summary>The traces that are open on one chip. Each caller has a share of its own. Use it under the chip's lock.</summary>
internal sealed class Watchers(Chip chip, Custody custody)
{
    public const int PerCaller = 16;

    private readonly List<Watch> _open = [];

    public Watch Open(string caller, bool recordScript)
    {
        if (_open.Count(watch => watch.Caller == caller) >= PerCaller)
        {
            throw Refusal.Exhausted(
                $"{caller} already has {PerCaller} traces open on chip {custody.Assignment.Name}, which is the limit. End one.");
        }

        // A chip has one recorder, and nobody may keep that from its holder.
        if (recordScript && caller == custody.Assignment.Holder
            && _open.Find(watch => watch.Records && watch.Caller != caller) is { } other)
        {
            other.IsDisplaced = true;
            other.Cursor.Dispose();
        }

        _open.Add(new(caller, recordScript, chip.OpenTrace(recordScript)));
        return _open[^1];
    }

    public void Close(Watch watch)
    {
        watch.Cursor.Dispose();
        _open.Remove(watch);
    }

    internal sealed class Watch(string caller, bool records, TraceCursor cursor)
    {
        public string Caller => caller;

        public bool Records => records && !IsDisplaced;

        public TraceCursor Cursor => cursor;

        public bool IsDisplaced { get; set; }
    }
}
