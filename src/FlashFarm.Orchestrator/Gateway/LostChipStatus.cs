using Grpc.Core;
using Grpc.Core.Interceptors;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>Transcoding answers a call on a lost chip with 500, as if the farm had failed. It is 410 on every route.</summary>
internal sealed class LostChipStatus : Interceptor
{
    public override async Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation)
    {
        try
        {
            return await continuation(request, context);
        }
        catch (RpcException lost) when (lost.StatusCode == StatusCode.DataLoss)
        {
            var response = context.GetHttpContext().Response;

            // A gRPC call that waited long has been sent its headers already.
            if (response.HasStarted)
                throw;
            response.OnStarting(() =>
            {
                if (response.StatusCode == StatusCodes.Status500InternalServerError)
                    response.StatusCode = StatusCodes.Status410Gone;
                return Task.CompletedTask;
            });
            throw;
        }
    }
}
