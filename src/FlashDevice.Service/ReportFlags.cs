namespace FlashDevice.Service;

/// <summary>Whether one instance has something to report.</summary>
internal sealed class ReportFlags(Reporter reporter)
{
    private bool _urgent;
    private bool _used;

    public void ReportNow()
    {
        Volatile.Write(ref _urgent, true);
        reporter.WakeNow();
    }

    /// <summary>Cheap enough to call for every batch.</summary>
    public void ReportSoon()
    {
        if (!Volatile.Read(ref _used) && !Interlocked.Exchange(ref _used, true))
            reporter.WakeSoon();
    }

    public bool Take(bool evenIfOnlyUsed) =>
        Interlocked.Exchange(ref _urgent, false) | (evenIfOnlyUsed && Interlocked.Exchange(ref _used, false));
}
