using Google.Protobuf;
using Grpc.Core;
using Grpc.Core.Interceptors;

namespace FlashFarm.Orchestrator.Api;

/// <summary>gRPC has one limit for a whole service, and only an upload's messages may be large.</summary>
internal sealed class RequestSizes : Interceptor
{
    public override Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation) =>
        ((IMessage)request).CalculateSize() <= Limits.MaxMessageBytes
            ? continuation(request, context)
            : throw Refusal.Exhausted($"The request is over the limit of {Limits.MaxMessageBytes / 1024} KiB; make it smaller.");
}
