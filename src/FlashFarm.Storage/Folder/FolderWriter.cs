namespace FlashFarm.Storage;

/// <summary>
/// Writes a chip's file. A small commit is made on the caller's thread; checkpoints run beside the commits; and a file
/// that has gone idle is shrunk, sealed and closed, so that it costs no memory and no log.
/// </summary>
internal sealed class FolderWriter : RecordWriter
{
    private const int QuickCommitBytes = 512 << 10;

    // Beside its records, a commit logs the file's first page, the tally's, a leaf, and a page of the map.
    private const int ExtraPagesPerCommit = 4;

    private readonly FolderRecords _records;
    private readonly LiveFile _file;
    private readonly ChipSpec _spec;
    private readonly SemaphoreSlim _turn = new(1);
    private readonly Timer _idle;
    private Task _checkpoint = Task.CompletedTask;
    private IDisposable? _place;
    private int _isLeaving;
    private long _logBytes;
    private long _lastWrite;
    private int _waiting;
    private volatile bool _disposed;
    private volatile StoredDataException? _damage;

    public FolderWriter(FolderRecords records, LiveFile file, ChipSpec spec, string fillId, CancellationToken cancel)
        : base(cancel)
    {
        (_records, _file, _spec, FillId) = (records, file, spec, fillId);
        _idle = new(_ => _ = CloseIfIdleAsync());
    }

    public override bool IsInDoubt => _damage is not null || (_turn.CurrentCount > 0 && _file.LooksTouched);

    private TimeSpan IdleTime => _records.Store.IdleTime;

    private long CheckpointBytes => _records.Store.CheckpointBytes;

    // A disk that cannot keep up must slow the chip, and not let the log grow without end.
    private long LongestLogBytes => 8 * CheckpointBytes;

    public override Task CommitAsync(IReadOnlyList<StateRecord> changes) =>
        TryCommitAtOnce(changes) ? Task.CompletedTask : RetryAsync(() => CommitInTurnAsync(changes), insist: true);

    public override Task CheckAsync() => InTurnAsync(() => _records.RunAsync(_file.Hold));

    public override async Task<long> RewriteAsync(
        IAsyncEnumerable<IReadOnlyList<StateRecord>> pieces, string? newFillId, CancellationToken abandon)
    {
        var (size, fillId) = (0L, newFillId ?? FillId);
        await _checkpoint;
        await InTurnAsync(async () =>
        {
            // The old log must be gone before the new file comes.
            using var draft = await _records.RunAsync(() =>
            {
                _file.Hold();
                _file.Close(giveUp: () => false);
                return _records.Draft(_spec, fillId, _file.Commits);
            });
            await foreach (var piece in pieces.WithCancellation(abandon))
            {
                abandon.ThrowIfCancellationRequested();
                await _records.RunAsync(() => draft.Add(piece.Select(ChipRows.Of)));
                Watcher?.Advanced();
                size += piece.Bytes();
            }

            await _records.RunAsync(() => _file.Replaced(draft.Finish()));
        });
        FillId = fillId;
        return size;
    }

    public override async ValueTask DisposeAsync()
    {
        if (_disposed)
            return;
        _disposed = true;
        await _idle.DisposeAsync();
        await _checkpoint;
        await _turn.WaitAsync();

        // If this fails, the log stays, and the next writer takes it in.
        var closing = _file.IsOpen ? _records.RunAsync(() => _file.Close(giveUp: () => false)) : Task.CompletedTask;
        await closing.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _file.Dispose();
        EndTurn();
    }

    private bool TryCommitAtOnce(IReadOnlyList<StateRecord> changes)
    {
        if (_records.Store.Sync || _logBytes > LongestLogBytes || _damage is not null || changes.Bytes() > QuickCommitBytes
            || !_turn.Wait(0))
        {
            return false;
        }

        try
        {
            if (_file.IsOpen)
                Commit(changes);
            return _file.IsOpen;
        }
        catch (Exception)
        {
            // The slow way meets it again, and deals with it.
            return false;
        }
        finally
        {
            _turn.Release();
        }
    }

    private async Task CommitInTurnAsync(IReadOnlyList<StateRecord> changes)
    {
        if (_logBytes > LongestLogBytes)
            await _checkpoint;
        await InTurnAsync(() => _records.RunAsync(() =>
        {
            if (!_file.IsOpen)
            {
                _logBytes = 0;
                _idle.Change(IdleTime, IdleTime / 4);
            }

            Commit(changes);
        }));
    }

    private void Commit(IReadOnlyList<StateRecord> changes)
    {
        _lastWrite = Environment.TickCount64;
        _records.Store.BeforeStep?.Invoke();
        _file.Commit(changes.Select(ChipRows.Of));
        _logBytes += changes.Bytes() + ExtraPagesPerCommit * _spec.Part!.PageSize;
        if (_logBytes > CheckpointBytes && _checkpoint.IsCompleted)
            _checkpoint = Task.Run(CheckpointAsync);
    }

    private async Task CheckpointAsync()
    {
        await _records.RunAsync(_file.CheckpointAlongside).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await TendAsync(() => _records.RunAsync(() =>
        {
            _logBytes = 0;
            _file.Hold();
            _file.Checkpoint();
        }));
    }

    /// <summary>Closes the file for the sake of another chip, which needs its descriptors.</summary>
    private async Task LeaveAsync()
    {
        if (Interlocked.Exchange(ref _isLeaving, 1) == 1)
            return;
        await _checkpoint;
        await TendAsync(() => _records.RunAsync(() =>
        {
            if (!_checkpoint.IsCompleted)
                return;
            _file.Close(giveUp: () => false);
            _idle.Change(Timeout.Infinite, Timeout.Infinite);
        }));
        Volatile.Write(ref _isLeaving, 0);
    }

    private async Task CloseIfIdleAsync()
    {
        bool IsIdle() => Environment.TickCount64 - _lastWrite >= IdleTime.TotalMilliseconds && _checkpoint.IsCompleted;
        bool IsWanted() => Volatile.Read(ref _waiting) > 0;

        if (!IsIdle() || _turn.CurrentCount == 0)
            return;
        await TendAsync(() => _records.RunAsync(() =>
        {
            if (!IsIdle())
                return;
            _file.Shrink(IsWanted);
            if (IsWanted())
                return;
            _file.Close(IsWanted);
            _idle.Change(Timeout.Infinite, Timeout.Infinite);
        }));
    }

    /// <summary>Upkeep of the open file never fails. All but damage leaves the commits in the log, for the next try.</summary>
    private async Task TendAsync(Func<Task> upkeep)
    {
        try
        {
            await InTurnAsync(upkeep, onlyIfOpen: true);
        }
        catch (StoredDataException damage)
        {
            _damage = damage;
            Watcher?.Lost(damage);
        }
        catch (Exception)
        {
        }
    }

    private async Task InTurnAsync(Func<Task> work, bool onlyIfOpen = false)
    {
        Interlocked.Increment(ref _waiting);
        await _turn.WaitAsync();
        Interlocked.Decrement(ref _waiting);
        try
        {
            if (_disposed)
                throw new OperationCanceledException();
            if (_damage is { } damage)
                throw damage;
            if (onlyIfOpen && !_file.IsOpen)
                return;
            _place ??= await _records.Store.Places.TakeAsync(askToLeave: () => _ = LeaveAsync());
            await work();
        }
        finally
        {
            EndTurn();
        }
    }

    private void EndTurn()
    {
        _file.Release();
        if (!_file.IsOpen)
        {
            _place?.Dispose();
            _place = null;
        }

        _turn.Release();
    }
}
