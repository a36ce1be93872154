namespace FlashFarm.Platform;

/// <summary>
/// Threads for work that waits for a disk, a socket or a program. Such work would starve the pool, which gRPC and other chips
/// need. Starting a thread is slow, so one that has finished waits a while for more.
/// </summary>
internal sealed class BlockingThreads(string name, int mostThreads)
{
    private static readonly TimeSpan IdleLife = TimeSpan.FromSeconds(5);
    private readonly Queue<Task> _waiting = [];
    private int _threads;
    private int _idle;

    public static BlockingThreads ForDisks { get; } = new("FlashFarm disk", mostThreads: 64);

    /// <summary>For work that waits for other such work, so that none may be left in a queue.</summary>
    public static BlockingThreads Unlimited { get; } = new("FlashFarm work", int.MaxValue);

    public Task RunAsync(Action work) => Start(new Task(work, TaskCreationOptions.RunContinuationsAsynchronously));

    public Task<T> RunAsync<T>(Func<T> work) => Start(new Task<T>(work, TaskCreationOptions.RunContinuationsAsynchronously));

    private T Start<T>(T task)
        where T : Task
    {
        lock (_waiting)
        {
            // The thread comes first: if it cannot be started, the work must not run later, behind its caller's back.
            if (_waiting.Count >= _idle && _threads < mostThreads)
            {
                new Thread(Serve) { IsBackground = true, Name = name }.UnsafeStart();
                _threads++;
            }

            _waiting.Enqueue(task);
            Monitor.Pulse(_waiting);
        }

        return task;
    }

    private void Serve()
    {
        // A call for each, or the last task and what it holds would stay reachable while the thread waits.
        while (RunNext())
        {
        }
    }

    private bool RunNext()
    {
        Task? work;
        lock (_waiting)
        {
            while (!_waiting.TryDequeue(out work))
            {
                _idle++;
                var woken = Monitor.Wait(_waiting, IdleLife);
                _idle--;
                if (woken || _waiting.Count > 0)
                    continue;
                _threads--;
                return false;
            }
        }

        work.RunSynchronously(TaskScheduler.Default);
        return true;
    }
}
