namespace FlashFarm.Platform;

internal static class Waiting
{
    /// <summary>Runs work that may wait for input and cannot be cancelled. An interrupt leaves it behind on its thread.</summary>
    public static Task<T> Abandonable<T>(Func<T> work, CancellationToken cancel) => Task.Run(work, cancel).WaitAsync(cancel);

    /// <summary>For a thread of our own or of a C program, which has nothing else to do meanwhile.</summary>
    public static T Finish<T>(this ValueTask<T> work) =>
        work.IsCompletedSuccessfully ? work.Result : work.AsTask().GetAwaiter().GetResult();

    public static void Finish(this ValueTask work) => work.AsTask().Finish();

    public static T Finish<T>(this Task<T> work) => work.GetAwaiter().GetResult();

    public static void Finish(this Task work) => work.GetAwaiter().GetResult();
}
