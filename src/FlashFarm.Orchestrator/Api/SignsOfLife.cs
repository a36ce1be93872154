using FlashFarm.Orchestrator.Gateway;
using Grpc.Core;
using Grpc.Core.Interceptors;

namespace FlashFarm.Orchestrator.Api;

/// <summary>
/// Sends a slow call's headers ahead of its answer. nginx gives up on a server that has sent none within its time-out, and
/// once it has them, it takes each ping for a sign of life. So a request keeps its place in the queue behind it.
/// </summary>
internal sealed class SignsOfLife(OrchestratorOptions options) : Interceptor
{
    public override async Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation)
    {
        var answering = continuation(request, context);

        // A JSON route's status is in its headers.
        if (answering.IsCompleted || !HttpGuard.IsGrpc(context.GetHttpContext().Request))
            return await answering;
        await ((Task)answering.WaitAsync(options.PingInterval / 2)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        if (!answering.IsCompleted)
            await context.WriteResponseHeadersAsync([]).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return await answering;
    }
}
