namespace FlashFarm.Storage;

/// <summary>Runs what may wait for a disk on a thread of its own, so that the pool's few stay free for other chips.</summary>
internal static class DiskWork
{
    private static readonly SemaphoreSlim Threads = new(64);

    public static async Task<T> RunAsync<T>(Func<T> work)
    {
        await Threads.WaitAsync();
        try
        {
            return await Task.Factory.StartNew(
                work,
                CancellationToken.None,
                TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously,
                TaskScheduler.Default);
        }
        finally
        {
            Threads.Release();
        }
    }
}
