using System.Text;
using System.Text.Json.Nodes;
using FlashFarm.Orchestrator.Api;
using Google.Protobuf;
using Google.Protobuf.Reflection;
using Grpc.Core;
using Microsoft.AspNetCore.Grpc.JsonTranscoding;
using Microsoft.AspNetCore.Http.Features;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>What all routes under <c>/v1</c> share: one way to read a body, and one form of error.</summary>
internal static class JsonRoutes
{
    /// <summary>Stands before transcoding, which would pass over a misspelt key and refuse what <c>curl -d</c> sends.</summary>
    public static async Task InvokeAsync(HttpContext http, RequestDelegate next)
    {
        try
        {
            var endpoint = http.GetEndpoint()
                ?? throw Refusal.NotFound("There is no such route. The routes are listed in docs/protocol.md.");
            if (HttpMethods.IsPost(http.Request.Method)
                && endpoint.Metadata.GetMetadata<GrpcJsonTranscodingMetadata>() is { } route)
            {
                var request = await ReadAsync(http, route.MethodDescriptor.InputType, Limits.MaxMessageBytes);
                http.Request.Body = new MemoryStream(Encoding.UTF8.GetBytes(JsonFormatter.Default.Format(request)));
                http.Request.ContentType = "application/json";
            }

            await next(http);
        }
        catch (Exception error) when (Refusal.For(error) is { } refusal)
        {
            await RefuseAsync(http.Response, refusal.Status);
        }
    }

    public static async Task<IMessage> ReadAsync(HttpContext http, MessageDescriptor type, int maxBytes)
    {
        http.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = maxBytes;
        try
        {
            using var reader = new StreamReader(http.Request.Body);
            var json = await reader.ReadToEndAsync(http.RequestAborted);
            return type.Parser.ParseJson(string.IsNullOrWhiteSpace(json) ? "{}" : json);
        }
        catch (Exception error) when (error is InvalidProtocolBufferException or InvalidJsonException or BadHttpRequestException)
        {
            var keys = string.Join(", ", type.Fields.InDeclarationOrder().Select(field => field.JsonName));
            throw new InvalidInputException($"The body is not a valid {type.Name} (keys: {keys}). {error.Message}");
        }
    }

    public static Task WriteAsync(HttpResponse response, string json)
    {
        response.ContentType = "application/json; charset=utf-8";
        return response.WriteAsync(json);
    }

    /// <summary>Answers in the form that transcoding gives the other routes' errors.</summary>
    public static Task RefuseAsync(HttpResponse response, Status status)
    {
        response.StatusCode = status.StatusCode switch
        {
            StatusCode.InvalidArgument or StatusCode.FailedPrecondition => StatusCodes.Status400BadRequest,
            StatusCode.Unauthenticated => StatusCodes.Status401Unauthorized,
            StatusCode.PermissionDenied => StatusCodes.Status403Forbidden,
            StatusCode.NotFound => StatusCodes.Status404NotFound,
            StatusCode.Aborted => StatusCodes.Status409Conflict,
            StatusCode.ResourceExhausted => StatusCodes.Status429TooManyRequests,
            StatusCode.Unavailable => StatusCodes.Status503ServiceUnavailable,
            _ => StatusCodes.Status500InternalServerError,
        };
        var body = new JsonObject
        {
            ["code"] = (int)status.StatusCode,
            ["message"] = status.Detail,
            ["details"] = new JsonArray(),
        };
        return WriteAsync(response, body.ToJsonString());
    }
}
