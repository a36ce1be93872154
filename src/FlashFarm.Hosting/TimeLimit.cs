namespace FlashFarm.Hosting;

/// <summary>A token that is cancelled with another, or when a time has passed on a given clock.</summary>
internal sealed class TimeLimit : IDisposable
{
    private readonly CancellationTokenSource _source;
    private readonly CancellationTokenRegistration _link;

    public TimeLimit(TimeSpan length, TimeProvider time, CancellationToken cancel)
    {
        _source = new(length > TimeSpan.Zero ? length : TimeSpan.Zero, time);
        _link = cancel.Register(_source.Cancel);
    }

    public CancellationToken Token => _source.Token;

    public void Dispose()
    {
        _link.Dispose();
        _source.Dispose();
    }
}
