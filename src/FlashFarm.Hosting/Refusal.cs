using FlashFarm.Protocol;
using FlashFarm.Storage;
using Grpc.Core;
using Grpc.Core.Interceptors;

namespace FlashFarm.Hosting;

/// <summary>Failed calls. Each message names the cause and the way out.</summary>
internal static class Refusal
{
    public static RpcException Invalid(string message) => Of(StatusCode.InvalidArgument, message);

    public static RpcException NotFound(string message) => Of(StatusCode.NotFound, message);

    public static RpcException Taken(string message) => Of(StatusCode.AlreadyExists, message);

    public static RpcException Denied(string message) => Of(StatusCode.PermissionDenied, message);

    public static RpcException Unauthenticated(string message) => Of(StatusCode.Unauthenticated, message);

    public static RpcException Exhausted(string message) => Of(StatusCode.ResourceExhausted, message);

    public static RpcException Precondition(string message) => Of(StatusCode.FailedPrecondition, message);

    public static RpcException Unavailable(string message) => Of(StatusCode.Unavailable, message);

    public static RpcException LeaseChanged(string chip) =>
        Precondition($"Chip {chip} has changed hands: a lease on it began or ended. Lease it again.");

    public static RpcException PowerLost(string chip) => Of(StatusCode.Aborted, ChipNotices.PowerLost(chip));

    public static RpcException Lost(string chip, string problem) => Of(StatusCode.DataLoss, ChipNotices.Lost(chip, problem));

    /// <summary>The status for an expected failure; null for a bug.</summary>
    public static RpcException? For(Exception error) => error switch
    {
        RpcException refusal => refusal,
        InvalidInputException => Invalid(error.Message),
        StoreUnavailableException => Unavailable(error.Message),
        StoredDataException => Precondition(error.Message),
        OutOfMemoryException => Exhausted(MemoryGuard.Message),
        _ => null,
    };

    private static RpcException Of(StatusCode code, string message) => new(new Status(code, message));
}

/// <summary>Turns expected failures into their status codes.</summary>
internal sealed class RefusalInterceptor : Interceptor
{
    public override Task<TResponse> UnaryServerHandler<TRequest, TResponse>(
        TRequest request, ServerCallContext context, UnaryServerMethod<TRequest, TResponse> continuation) =>
        GuardAsync(() => continuation(request, context));

    public override Task<TResponse> ClientStreamingServerHandler<TRequest, TResponse>(
        IAsyncStreamReader<TRequest> requestStream,
        ServerCallContext context,
        ClientStreamingServerMethod<TRequest, TResponse> continuation) =>
        GuardAsync(() => continuation(requestStream, context));

    public override Task ServerStreamingServerHandler<TRequest, TResponse>(
        TRequest request,
        IServerStreamWriter<TResponse> responseStream,
        ServerCallContext context,
        ServerStreamingServerMethod<TRequest, TResponse> continuation) =>
        GuardStreamAsync(() => continuation(request, responseStream, context), context);

    public override Task DuplexStreamingServerHandler<TRequest, TResponse>(
        IAsyncStreamReader<TRequest> requestStream,
        IServerStreamWriter<TResponse> responseStream,
        ServerCallContext context,
        DuplexStreamingServerMethod<TRequest, TResponse> continuation) =>
        GuardStreamAsync(() => continuation(requestStream, responseStream, context), context);

    private static async Task<T> GuardAsync<T>(Func<Task<T>> call)
    {
        try
        {
            return await call();
        }
        catch (Exception error) when (error is not RpcException && Refusal.For(error) is { } refusal)
        {
            throw refusal;
        }
    }

    private static Task<bool> GuardStreamAsync(Func<Task> call, ServerCallContext context) => GuardAsync(async () =>
    {
        try
        {
            await call();
            return true;
        }
        catch (Exception error) when (error is IOException
            || (error is InvalidOperationException && context.CancellationToken.IsCancellationRequested))
        {
            throw new RpcException(new Status(StatusCode.Cancelled, "The client went away."));
        }
    });
}
