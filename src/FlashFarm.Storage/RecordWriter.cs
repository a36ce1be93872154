using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace FlashFarm.Storage;

/// <summary>
/// Writes one chip's records under one epoch, one call at a time. While the store is away it keeps trying, until cancelled;
/// once the chip has a newer epoch, is deleted or is damaged, it throws <see cref="StoredDataException"/>.
/// </summary>
internal abstract class RecordWriter(CancellationToken cancel) : IAsyncDisposable
{
    /// <summary>How long the store may be away before a call fails. A restart that is quicker only keeps chips busy.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(8);

    public static readonly TimeSpan RetryDelay = TimeSpan.FromMilliseconds(200);

    private const int MaxCommitBytes = 8 << 20;

    // Reports read it from another thread, and it is too large to be read at once.
    private volatile StrongBox<WriteMark> _stored = new();

    /// <summary>Names the last filling from a snapshot; empty if there was none.</summary>
    public string FillId { get; protected set; } = "";

    public IWriteWatcher? Watcher { get; set; }

    /// <summary>Whether there is reason to <see cref="CheckAsync"/>.</summary>
    public abstract bool IsInDoubt { get; }

    /// <summary>The last write that changed the records, where the store <see cref="Store.CanGoBack"/>.</summary>
    public WriteMark Stored
    {
        get => _stored.Value;
        protected set => _stored = new(value);
    }

    /// <summary>Whether the records are in an older layout, which a rewrite brings up to date.</summary>
    public virtual bool IsOutdated => false;

    /// <summary>What to say if the call in progress has had no answer for long, though it has not failed yet.</summary>
    public virtual string? Silence => null;

    public static bool FitsOneCommit(IReadOnlyList<StateRecord> changes) =>
        changes.Bytes() + (long)Pieces.BytesPerRecord * changes.Count <= MaxCommitBytes;

    /// <summary>These are the records of a hosted chip, which can be stored again if the store loses them.</summary>
    public virtual void Watch(string chipName)
    {
    }

    /// <summary>Stores changes that <see cref="FitsOneCommit"/>, all or nothing.</summary>
    /// <exception cref="StoreBehindException">Nothing was stored.</exception>
    public abstract Task CommitAsync(IReadOnlyList<StateRecord> changes);

    /// <summary>Fails as a commit would if the store no longer has what it took, and writes nothing.</summary>
    public abstract Task CheckAsync();

    /// <summary>Replaces every record, all or nothing, and returns the size of the values.</summary>
    /// <exception cref="StoreUnavailableException">The store was away or full. Nothing was replaced.</exception>
    public abstract Task<long> RewriteAsync(
        IAsyncEnumerable<IReadOnlyList<StateRecord>> pieces, string? newFillId, CancellationToken abandon);

    public Task<long> RewriteAsync(IEnumerable<StateRecord> all, string? newFillId, CancellationToken abandon) =>
        RewriteAsync(all.InPieces().ToAsyncEnumerable(), newFillId, abandon);

    public abstract ValueTask DisposeAsync();

    /// <summary>Tries until it works, or unless it is to <paramref name="insist"/> until patience runs out.</summary>
    protected async Task RetryAsync(Func<Task> write, bool insist)
    {
        var start = Stopwatch.GetTimestamp();
        while (true)
        {
            cancel.ThrowIfCancellationRequested();
            try
            {
                await write();
                Watcher?.Advanced();
                return;
            }
            catch (StoreUnavailableException error)
                when (error is not StoreBehindException && (insist || Stopwatch.GetElapsedTime(start) < Patience))
            {
                Watcher?.Failed(error);
                await Task.Delay(RetryDelay, cancel);
            }
        }
    }
}
