using Grpc.AspNetCore.Server;
using Grpc.Core;
using Microsoft.AspNetCore.Http;

namespace FlashFarm.Hosting;

/// <summary>
/// Health and reflection need no token, so all who open their streams have one share. A probe is not part of it, and has a
/// time limit instead.
/// </summary>
internal sealed class TokenlessCalls
{
    public const int Streams = 64;

    private static readonly TimeSpan LongestProbe = TimeSpan.FromSeconds(10);

    private int _open;

    public Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        if (http.GetEndpoint()?.Metadata.GetMetadata<GrpcMethodMetadata>()?.Method is not { } method
            || !method.ServiceName.StartsWith("grpc.", StringComparison.Ordinal))
        {
            return next(http);
        }

        CallGuard.SpareTheConnection(http);
        return method.Type == MethodType.Unary ? ProbeAsync(http, next) : CountAsync(http, next);
    }

    private static async Task ProbeAsync(HttpContext http, RequestDelegate next)
    {
        using var patience = new CancellationTokenSource(LongestProbe);
        using (patience.Token.Register(http.Abort))
            await next(http);
    }

    private async Task CountAsync(HttpContext http, RequestDelegate next)
    {
        try
        {
            if (Interlocked.Increment(ref _open) <= Streams)
            {
                await next(http);
                return;
            }

            var full = $"The server has {Streams} health watches and reflection streams open, which is the limit. Try again.";
            CallGuard.SetStatus(http, Refusal.Exhausted(full).Status);
        }
        finally
        {
            Interlocked.Decrement(ref _open);
        }
    }
}
