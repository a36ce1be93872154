using System.Collections.Concurrent;

namespace FlashFarm.Cli.Shell;

/// <summary>
/// Threads for work that blocks. Hundreds of such would starve the thread pool, which gRPC needs, and a new thread for each
/// connection costs a sweep a tenth of its speed, so a thread that has finished waits for more.
/// </summary>
internal static class BlockingThreads
{
    private static readonly ConcurrentStack<BlockingCollection<Task>> Idle = [];

    public static Task Run(Action work) => Run(() =>
    {
        work();
        return true;
    });

    public static Task<T> Run<T>(Func<T> work)
    {
        if (!Idle.TryPop(out var inbox))
        {
            inbox = [];
            new Thread(() => Serve(inbox)) { IsBackground = true }.Start();
        }

        var task = new Task<T>(work, TaskCreationOptions.RunContinuationsAsynchronously);
        inbox.Add(task);
        return task;
    }

    private static void Serve(BlockingCollection<Task> inbox)
    {
        for (; ; Idle.Push(inbox))
            inbox.Take().RunSynchronously(TaskScheduler.Default);
    }
}
