namespace FlashFarm.Storage;

/// <summary>
/// Limits how many chips' files a process has open. When all places are taken, whoever comes next waits in order, and the
/// holder that has had its place longest is asked to give it up.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "The semaphore has no wait handle.")]
internal sealed class FilePlaces(int count)
{
    /// <summary>A file, its log and its lock, and one more for a checkpoint or a seal.</summary>
    public const int DescriptorsEach = 4;

    private static readonly TimeSpan AskAgain = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    private readonly SemaphoreSlim _free = new(count);
    private readonly LinkedList<Action> _holders = [];

    /// <param name="askToLeave">Starts to give the place up; null for work that ends by itself.</param>
    /// <exception cref="StoreUnavailableException">None came free in a long time.</exception>
    public async Task<IDisposable> TakeAsync(Action? askToLeave = null)
    {
        var taken = _free.WaitAsync(Patience);
        while (!taken.IsCompleted)
        {
            NextToAsk()?.Invoke();
            await Task.WhenAny(taken, Task.Delay(AskAgain));
        }

        if (!await taken)
        {
            throw new StoreUnavailableException(
                $"The process may have only {count} chips' files open, and none could be closed. Raise its limit, 'ulimit -n'.");
        }

        lock (_holders)
            return new Place(this, askToLeave is null ? null : _holders.AddLast(askToLeave));
    }

    private Action? NextToAsk()
    {
        lock (_holders)
        {
            if (_holders.First is not { } longest)
                return null;
            _holders.RemoveFirst();
            _holders.AddLast(longest);
            return longest.Value;
        }
    }

    private sealed class Place(FilePlaces places, LinkedListNode<Action>? holder) : IDisposable
    {
        public void Dispose()
        {
            lock (places._holders)
                holder?.List?.Remove(holder);
            places._free.Release();
        }
    }
}
