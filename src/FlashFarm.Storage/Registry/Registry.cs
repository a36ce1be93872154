using System.Collections.Concurrent;
using System.Text;

namespace FlashFarm.Storage;

/// <summary>A registry as it was found in the store, as it was known, and as it is now.</summary>
internal sealed record Mending(FarmState Found, FarmState Known, FarmState Now, bool OnPurpose);

/// <summary>
/// What exists on the farm and who has it, with a version. Each orchestrator keeps a copy, decides from that, and stores
/// its decision only if the version has not moved. So any number of them act as one.
/// If the store goes back, each gives it the changes that it has lost.
/// </summary>
internal sealed class Registry : IDisposable
{
    // Well under the number of versions that Redis keeps a log of.
    private const int ChangesPerWrite = 64;

    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(20);
    private static readonly TimeSpan HeadStart = TimeSpan.FromSeconds(2);

    private readonly Store _store;
    private readonly Versions _versions;
    private readonly SemaphoreSlim _turn = new(1);
    private readonly ConcurrentQueue<Pending> _pending = [];
    private TaskCompletionSource _changed = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private volatile FarmState _current = FarmState.Empty;
    private volatile bool _mustReload = true;

    public Registry(Store store)
    {
        (_store, _versions) = (store, new(store.CanGoBack));
        store.Reconnected += () =>
        {
            _mustReload = true;
            _versions.Doubt();
        };
    }

    /// <summary>The store had gone back, and is in order again.</summary>
    public event Action<Mending>? Mended;

    /// <summary>Puts right what two histories disagree on, as part of mending. It is told if a backup was restored.</summary>
    public Action<FarmEdit, bool>? Repair { get; set; }

    /// <summary>The latest state seen, which may lag another orchestrator's by a moment.</summary>
    public FarmState Current => _current;

    /// <summary>Whether the store has gone back while this one was paused, so that others may know better.</summary>
    public bool IsOutOfDate { get; private set; }

    /// <summary>Completes when <see cref="Current"/> next changes. Take it before reading <see cref="Current"/>.</summary>
    public Task Changed => Volatile.Read(ref _changed).Task;

    /// <summary>Hears of other orchestrators' changes at once, not at the next <see cref="ReadAsync"/>.</summary>
    public Task FollowAsync() => _store.Registry.FollowAsync(announced =>
    {
        _versions.Note(announced);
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
        if (!await TryCatchUpAsync())
            return false;
        var (start, fields) = (_current, new Dictionary<string, byte[]?>());
        var (state, history) = (start, (History?)null);
        if (_versions.JumpAfter(start.Version) is { } jump)
            state = start.With(jump, history = History.Of(start.Runs, jump));
        foreach (var pending in changes)
        {
            var edit = new FarmEdit(state, state.Version + 1);
            if (!pending.TryApply(edit))
                continue;
            state = edit.State;
            edit.AddChangesTo(fields);
        }

        return fields.Count == 0 || await TryWriteAsync(start, state, fields, history);
    }

    private async Task<bool> TryWriteAsync(
        FarmState stored, FarmState state, Dictionary<string, byte[]?> fields, History? history)
    {
        if (history is not null)
            fields[History.Field] = Encoding.ASCII.GetBytes(history.ToString());
        try
        {
            if (!await _store.Registry.TryWriteAsync(stored.Version, new(state.Version, AreAll: false, fields)))
                return false;
        }
        catch
        {
            // It may have been stored all the same.
            _versions.Note(state.Version);
            throw;
        }

        if (history is not null)
            _versions.Jumped();
        Show(state);
        return true;
    }

    /// <summary>Takes the store's changes, and gives it back those that it has lost. False if that must be tried again.</summary>
    private async Task<bool> TryCatchUpAsync()
    {
        var (whole, caughtUp) = (_mustReload, false);
        _mustReload = false;
        try
        {
            var fields = await _store.Registry.ReadAsync(whole ? null : _current.Version);
            var wasAway = _versions.NoteLook();
            if (fields is null)
                return caughtUp = true;
            var stored = _current.With(fields);
            if (fields.Values.GetValueOrDefault(History.RestoredField) is not null)
                return caughtUp = await TryMendAsync(stored, onPurpose: true);
            if (!fields.AreAll || !_store.CanGoBack || stored.Includes(_current))
            {
                Show(stored);
                return caughtUp = true;
            }

            if (!wasAway)
                return caughtUp = await TryMendAsync(stored, onPurpose: false);

            // An orchestrator that was not paused knows more, and looks once a second.
            IsOutOfDate = true;
            await Task.Delay(HeadStart);
            return false;
        }
        finally
        {
            if (whole && !caughtUp)
                _mustReload = true;
        }
    }

    /// <summary>
    /// Stores what the store has lost. A backup that was restored on purpose claims every earlier version instead, so that
    /// nobody finds anything missing in it.
    /// </summary>
    private async Task<bool> TryMendAsync(FarmState stored, bool onPurpose)
    {
        var (known, fields) = (_current, new Dictionary<string, byte[]?>());
        var edit = new FarmEdit(stored, _versions.Jump(stored.Version, pastOtherClocks: onPurpose));
        if (onPurpose)
            fields[History.RestoredField] = null;
        else
            Merge.Into(edit, known);
        Repair?.Invoke(edit, onPurpose);
        edit.AddChangesTo(fields);
        var history = History.Of(onPurpose ? [(0, edit.Version)] : stored.Runs.Concat(known.Runs), edit.Version);
        if (!await TryWriteAsync(stored, edit.State.With(edit.Version, history), fields, history))
            return false;
        Mended?.Invoke(new(stored, known, _current, onPurpose));
        return true;
    }

    private void Show(FarmState state)
    {
        (_current, IsOutOfDate) = (state, false);
        _versions.Note(state.Version);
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
