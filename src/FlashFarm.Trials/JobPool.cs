using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;

namespace FlashFarm.Trials;

/// <summary>Runs cases side by side and logs them in the order given. Few wait at a time, since each may hold a chip.</summary>
internal sealed class JobPool : IDisposable
{
    /// <summary>Results wait in memory behind a slow case, so the others may only get this far ahead of it.</summary>
    public const int MostUnlogged = 4096;

    private readonly SemaphoreSlim _room = new(MostUnlogged);
    private readonly BlockingCollection<(long Place, Func<Bay, CaseResult> Run)> _waiting;
    private readonly SortedDictionary<long, CaseResult> _early = [];
    private readonly CancellationTokenSource _stop;
    private readonly Action<CaseResult> _log;
    private readonly Task[] _workers;
    private Exception? _failure;
    private long _added;
    private long _logged;

    private JobPool(int jobs, Action<CaseResult> log, CancellationToken cancel)
    {
        (_waiting, _log, _stop) = (new(jobs), log, CancellationTokenSource.CreateLinkedTokenSource(cancel));
        _workers = [.. Enumerable.Range(0, jobs).Select(_ => BlockingThreads.Unlimited.RunAsync(() => Guard(Work)))];
    }

    /// <summary>Cancelled by an interrupt, or once any case has thrown.</summary>
    public CancellationToken Stopped => _stop.Token;

    /// <summary>
    /// Returns when every case that <paramref name="add"/> gives has ended, or throws what the first one threw.
    /// </summary>
    public static void Run(int jobs, Action<CaseResult> log, Action<JobPool> add, CancellationToken cancel)
    {
        using var pool = new JobPool(jobs, log, cancel);
        pool.Guard(() => add(pool));
        pool._waiting.CompleteAdding();
        Task.WaitAll(pool._workers, CancellationToken.None);
        foreach (var result in pool._early.Values)
            log(result);
        cancel.ThrowIfCancellationRequested();
        if (pool._failure is { } failure)
            ExceptionDispatchInfo.Throw(failure);
    }

    public void Add(Func<Bay, CaseResult> run)
    {
        _room.Wait(Stopped);
        _waiting.Add((_added++, run), Stopped);
    }

    public void Dispose()
    {
        _room.Dispose();
        _waiting.Dispose();
        _stop.Dispose();
    }

    private void Guard(Action work)
    {
        try
        {
            work();
        }
        catch (Exception error)
        {
            Interlocked.CompareExchange(ref _failure, error, null);
            _stop.Cancel();
        }
    }

    private void Work()
    {
        using var bay = new Bay();
        foreach (var (place, run) in _waiting.GetConsumingEnumerable(Stopped))
        {
            var result = run(bay);
            lock (_early)
            {
                for (_early[place] = result; _early.Remove(_logged, out var next); _logged++)
                {
                    _log(next);
                    _room.Release();
                }
            }
        }
    }
}
