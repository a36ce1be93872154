using Grpc.Core;
using Microsoft.AspNetCore.Http;

namespace FlashDevice.Service;

/// <summary>
/// gRPC turns an oversized message away unread, as RESOURCE_EXHAUSTED, which tells a client to try again later.
/// An oversized batch is an invalid argument whatever its size.
/// </summary>
internal static class OversizedBatches
{
    public static readonly string Message = $"The batch is far over the limit of {Batch.MaxBytes} bytes; split it.";

    /// <summary>Only gRPC's words tell it from any other shortage, such as one of memory.</summary>
    public static bool IsCause(string? detail) =>
        detail?.StartsWith("Received message exceeds the maximum", StringComparison.Ordinal) == true;

    /// <summary>For the unary call, which is read before any of our code runs.</summary>
    public static Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        if (http.Request.Path == "/flashfarm.v1.ChipService/Execute")
        {
            http.Response.OnStarting(() =>
            {
                var headers = http.Response.Headers;
                if (headers.GrpcStatus == StatusCode.ResourceExhausted.ToString("D") && IsCause(headers.GrpcMessage))
                    (headers.GrpcStatus, headers.GrpcMessage) = (StatusCode.InvalidArgument.ToString("D"), Message);
                return Task.CompletedTask;
            });
        }

        return next(http);
    }
}
