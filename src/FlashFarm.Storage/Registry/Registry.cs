namespace FlashFarm.Storage;

/// <summary>
/// What exists on the farm and who has it, with a version. Each orchestrator keeps a copy, decides from that, and stores
/// its decision only if the version has not moved. So any number of them act as one.
/// </summary>
internal sealed class Registry : IDisposable
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(20);

    private readonly Store _store;
    private readonly SemaphoreSlim _turn = new(1);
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

    /// <summary>Applies a change to the latest state. It may run more than once, so it must do nothing else.</summary>
    public async Task<T> UpdateAsync<T>(Func<FarmEdit, T> change)
    {
        // A long queue that moves is only a busy farm.
        for (var seen = _current; !await _turn.WaitAsync(Patience); seen = _current)
        {
            if (seen == _current)
                throw new StoreUnavailableException($"The registry in {_store.Name} is too slow. Check its load and disk.");
        }

        try
        {
            while (true)
            {
                await CatchUpAsync();
                var edit = new FarmEdit(_current, _highestVersion + 1);
                var result = change(edit);
                if (!edit.HasChanges)
                    return result;
                if (!await _store.Registry.TryWriteAsync(_current.Version, edit.ToFields()))
                    continue;
                Show(edit.State);
                return result;
            }
        }
        finally
        {
            _turn.Release();
        }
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
}
