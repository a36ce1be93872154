using FlashFarm.V1;
using Grpc.AspNetCore.Server;
using Microsoft.AspNetCore.Grpc.JsonTranscoding;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>Puts <see cref="CallGuard"/> before each route to a client's call, however it was spelt.</summary>
internal sealed class GuardedRoutes(CallGuard guard)
{
    public Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        var endpoint = http.GetEndpoint()?.Metadata;
        var farm = FarmService.Descriptor.FullName;
        if (endpoint?.GetMetadata<GrpcJsonTranscodingMetadata>() is { } json)
            return guard.InvokeAsync(http, farm, json.MethodDescriptor.Name, CallRoute.Json, next);
        if (endpoint?.GetMetadata<GrpcMethodMetadata>()?.Method is { } grpc && grpc.ServiceName == farm)
            return guard.InvokeAsync(http, farm, grpc.Name, CallRoute.Grpc, next);
        return endpoint?.GetMetadata<ChipCalls>() is { } gateway
            ? guard.InvokeAsync(http, ChipService.Descriptor.FullName, $"{http.GetRouteValue("method")}", gateway.Route, next)
            : next(http);
    }

    /// <summary>Marks a route that passes calls on to a chip.</summary>
    internal sealed record ChipCalls(CallRoute Route);
}
