using Grpc.Core;

namespace FlashFarm;

/// <summary>What the calls that stream images and chips have in common.</summary>
internal static class Streaming
{
    /// <summary>False if the call has ended. Its response then says why.</summary>
    public static async Task<bool> TrySendAsync(Func<Task> send)
    {
        try
        {
            await send().ConfigureAwait(false);
            return true;
        }
        catch (Exception error) when (error is RpcException or InvalidOperationException or IOException)
        {
            return false;
        }
    }

    public static async Task<T> TranslateAsync<T>(this FarmConnection farm, Task<T> pending, CancellationToken cancel)
    {
        try
        {
            return await pending.ConfigureAwait(false);
        }
        catch (RpcException error)
        {
            throw farm.Translate(error, cancel);
        }
    }

    public static Task<bool> NextAsync<T>(this FarmConnection farm, AsyncServerStreamingCall<T> call, CancellationToken cancel) =>
        farm.TranslateAsync(call.ResponseStream.MoveNext(cancel), cancel);
}
