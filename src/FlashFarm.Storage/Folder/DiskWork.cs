namespace FlashFarm.Storage;

/// <summary>Runs what may wait for a disk on threads of its own, so that the pool's few stay free for other chips.</summary>
internal static class DiskWork
{
    private const int MostThreads = 64;
    private static readonly TimeSpan IdleLife = TimeSpan.FromSeconds(5);
    private static readonly Queue<Action> Waiting = [];
    private static int _threads;
    private static int _idle;

    public static Task<T> RunAsync<T>(Func<T> work)
    {
        var task = new Task<T>(work, TaskCreationOptions.RunContinuationsAsynchronously);
        lock (Waiting)
        {
            Waiting.Enqueue(() => task.RunSynchronously(TaskScheduler.Default));
            Monitor.Pulse(Waiting);
            if (Waiting.Count > _idle && _threads < MostThreads)
            {
                new Thread(Serve) { IsBackground = true, Name = "FlashFarm disk" }.UnsafeStart();
                _threads++;
            }
        }

        return task;
    }

    private static void Serve()
    {
        while (RunNext())
        {
        }
    }

    private static bool RunNext()
    {
        Action? work;
        lock (Waiting)
        {
            while (!Waiting.TryDequeue(out work))
            {
                _idle++;
                var woken = Monitor.Wait(Waiting, IdleLife);
                _idle--;
                if (woken || Waiting.Count > 0)
                    continue;
                _threads--;
                return false;
            }
        }

        work();
        return true;
    }
}
