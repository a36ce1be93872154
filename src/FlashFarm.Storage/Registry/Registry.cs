using System.Collections.Concurrent;

namespace FlashFarm.Storage;

/// <summary>
/// What exists on the farm and who has it, with a version. Each orchestrator keeps a copy, decides from that, and stores
/// its decision only if the version has not moved. So any number of them act as one.
/// </summary>
internal sealed class Registry : IDisposable
{
    // Well under the number of versions that Redis keeps a log of.
    private const int ChangesPerWrite = 64;

    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(20);

    private readonly Store _store;
    private readonly SemaphoreSlim _turn = new(1);
    private readonly ConcurrentQueue<Pending> _pending = [];
    private TaskCompletionSource _changed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile FarmState _current = FarmState.Empty;
    private volatile bool _mustReload = true;

    // Versions are epochs too, so one that the store has lost must not be used again.
    private long _highestVersion;

    public Registry(Store store)
    {
        _store = store;

        // A store that comes back may have lost its last writes, and could reach the same version by another history.
        store.Reconnected += () => _mustReload = true;
    }

    /// <summary>The latest state seen, which may lag another orchestrator's by a moment.</summary>
    public FarmState Current => _current;

    /// <summary>Completes when <see cref="Current"/> next changes. Take it before reading <see cref="Current"/>.</summary>
    public Task Changed => Volatile.Read(ref _changed).Task;

    /// <summary>Hears of other orchestrators' changes at once, not at the next <see cref="ReadAsync"/>.</summary>
    public Task FollowAsync() => _store.Registry.FollowAsync(announced =>
    {
        if (announced > _current.Version)
            _ = ReadAsync().ContinueWith(read => read.Exception, TaskScheduler.Default);
    });

    /// <summary>The state as it is in the store now.</summary>
    public Task<FarmState> ReadAsync() => !_mustReload && _current is var known && _store.Registry.KnownVersion == known.Version
        ? Task.FromResult(known)
        : UpdateAsync(edit => edit.State);

    /// <summary>
    /// Applies a change to the latest state. It may run more than once, so it must do nothing else. Changes that wait
    /// for their turn are stored together, since a write may wait for a disk.
    /// </summary>
    public async Task<T> UpdateAsync<T>(Func<FarmEdit, T> change)
    {
        T result = default!;
        var mine = new Pending(edit => result = change(edit));
        _pending.Enqueue(mine);
        _ = StorePendingAsync();

        // A long queue that moves is only a busy farm.
        for (var seen = _current; !mine.Done.Task.IsCompleted; seen = _current)
        {
            await mine.Done.Task.WaitAsync(Patience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            if (seen == _current && mine.TryTake())
                throw new StoreUnavailableException($"The registry in {_store.Name} is too slow. Check its load and disk.");
        }

        await mine.Done.Task;
        return result;
    }

    /// <summary>Waits until <paramref name="find"/> returns something.</summary>
    public async Task<T> WaitAsync<T>(Func<FarmState, T?> find, CancellationToken cancel)
        where T : class
    {
        while (true)
        {
            var changed = Changed;
            if (find(_current) is { } found)
                return found;
            await changed.WaitAsync(cancel);
        }
    }

    public void Dispose() => _turn.Dispose();

    private async Task StorePendingAsync()
    {
        await _turn.WaitAsync();
        List<Pending> taken = [];
        while (taken.Count < ChangesPerWrite && _pending.TryDequeue(out var next))
        {
            if (next.TryTake())
                taken.Add(next);
        }

        try
        {
            while (taken.Count > 0 && !await TryStoreAsync(taken))
            {
            }
        }
        catch (Exception error)
        {
            taken.ForEach(pending => pending.Refusal = error);
        }

        taken.ForEach(pending => pending.Finish());
        _turn.Release();
    }

    /// <summary>Each change gets a version of its own, which is its place in the queue. One that throws is left out.</summary>
    private async Task<bool> TryStoreAsync(List<Pending> changes)
    {
        await CatchUpAsync();
        var (state, fields) = (_current, new Dictionary<string, byte[]?>());
        foreach (var pending in changes)
        {
            var edit = new FarmEdit(state, Math.Max(_highestVersion, state.Version) + 1);
            if (!pending.TryApply(edit))
                continue;
            state = edit.State;
            edit.AddChangesTo(fields);
        }

        if (fields.Count == 0)
            return true;
        if (!await _store.Registry.TryWriteAsync(_current.Version, new(state.Version, AreAll: false, fields)))
            return false;
        Show(state);
        return true;
    }

    private async Task CatchUpAsync()
    {
        var whole = _mustReload;
        _mustReload = false;
        try
        {
            if (await _store.Registry.ReadAsync(whole ? null : _current.Version) is { } fields)
                Show(_current.With(fields));
        }
        catch when (whole)
        {
            _mustReload = true;
            throw;
        }
    }

    private void Show(FarmState state)
    {
        (_current, _highestVersion) = (state, Math.Max(_highestVersion, state.Version));
        Interlocked.Exchange(ref _changed, new(TaskCreationOptions.RunContinuationsAsynchronously)).SetResult();
    }

    private sealed class Pending(Action<FarmEdit> change)
    {
        private int _taken;

        public TaskCompletionSource Done { get; } = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public Exception? Refusal { get; set; }

        /// <summary>True for the first to ask: the writer, or a caller who has given up.</summary>
        public bool TryTake() => Interlocked.Exchange(ref _taken, 1) == 0;

        public bool TryApply(FarmEdit edit)
        {
            try
            {
                Refusal = null;
                change(edit);
            }
            catch (Exception error)
            {
                Refusal = error;
            }

            return Refusal is null;
        }

        public void Finish() => _ = Refusal is null ? Done.TrySetResult() : Done.TrySetException(Refusal);
    }
}
