using System.Globalization;
using System.Text;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using Google.Protobuf;
using Google.Protobuf.Reflection;
using Grpc.Core;
using Microsoft.AspNetCore.Grpc.JsonTranscoding;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>What all routes under <c>/v1</c> share: nothing in a request goes unread, and errors have one form.</summary>
internal static class JsonRoutes
{
    /// <summary>Routing ignores letter case, so this does too.</summary>
    public static bool Takes(HttpContext http) => http.Request.Path.StartsWithSegments("/v1", StringComparison.OrdinalIgnoreCase);

    public static async Task WordRefusalsAsync(HttpContext http, RequestDelegate next)
    {
        try
        {
            await next(http);
        }
        catch (Exception error) when (Refusal.For(error) is { } refusal)
        {
            await RefuseAsync(http.Response, refusal.Status);
        }
    }

    /// <summary>Stands before transcoding, which would pass over a misspelt key and refuse what <c>curl -d</c> sends.</summary>
    public static async Task CheckAsync(HttpContext http, RequestDelegate next)
    {
        var endpoint = http.GetEndpoint()
            ?? throw Refusal.NotFound("There is no such route. The routes are listed in docs/protocol.md.");
        var route = endpoint.Metadata.GetMetadata<GrpcJsonTranscodingMetadata>();
        if (endpoint is not RouteEndpoint)
        {
            // Routing's own answer to a wrong method, which has no words.
            await next(http);
            var wrong = $"This route does not take {http.Request.Method}. It takes {http.Response.Headers.Allow}.";
            throw new RpcException(new(StatusCode.Unimplemented, wrong));
        }

        CheckQuery(http.Request, HttpMethods.IsPost(http.Request.Method) ? null : route?.MethodDescriptor.InputType);
        if (route is not null)
            await PrepareBodyAsync(http, route.MethodDescriptor.InputType);
        await next(http);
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
            StatusCode.Unimplemented => StatusCodes.Status405MethodNotAllowed,
            StatusCode.Aborted or StatusCode.AlreadyExists => StatusCodes.Status409Conflict,
            StatusCode.DataLoss => StatusCodes.Status410Gone,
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

    /// <summary>Only a request without a body has parameters: those of its fields that are not in the path.</summary>
    private static void CheckQuery(HttpRequest request, MessageDescriptor? type)
    {
        List<FieldDescriptor> fields =
            [.. type?.Fields.InDeclarationOrder().Where(field => !request.RouteValues.ContainsKey(field.Name)) ?? []];
        HashSet<FieldDescriptor> seen = [];

        // Scripts in browsers add a parameter '_' to get past caches.
        foreach (var (key, values) in request.Query.Where(parameter => parameter.Key != "_"))
        {
            var field = fields.Find(field => field.JsonName == key || field.Name == key) ?? throw new InvalidInputException(
                fields.Count > 0
                    ? Spelling.Unknown("parameter", key, fields.Select(field => field.JsonName))
                    : $"This route takes no parameters in its address, such as {Spelling.Quote(key)}. A POST takes a JSON body.");
            if (values.Count > 1 || !seen.Add(field))
                throw new InvalidInputException($"The parameter {Spelling.Quote(key)} is given twice; keep one.");
            if (field.FieldType == FieldType.Bool && !bool.TryParse(values[0], out _))
                throw new InvalidInputException($"The parameter {Spelling.Quote(key)} must be true or false.");
            if (field.FieldType == FieldType.Int32 && !int.TryParse(values[0], NumberStyles.None, null, out _))
                throw new InvalidInputException($"The parameter {Spelling.Quote(key)} must be a whole number, 0 or more.");
        }
    }

    private static async Task PrepareBodyAsync(HttpContext http, MessageDescriptor type)
    {
        var request = http.Request;
        var body = await JsonBody.ReadAsync(http, type, CallGuard.MaxFarmRequestBytes);
        foreach (var field in type.Fields.InDeclarationOrder().Where(field => request.RouteValues.ContainsKey(field.Name)))
        {
            if (field.Accessor.GetValue(body) is string { Length: > 0 } given
                && !given.Equals((string?)request.RouteValues[field.Name], StringComparison.OrdinalIgnoreCase))
            {
                throw new InvalidInputException($"The body's {field.JsonName} is not the one in the address. Leave it out.");
            }

            field.Accessor.Clear(body);
        }

        if (!HttpMethods.IsPost(request.Method) && body.CalculateSize() > 0)
            throw new InvalidInputException($"A {request.Method} takes no body. Put its parameters in the address.");
        request.Body = new MemoryStream(Encoding.UTF8.GetBytes(JsonFormatter.Default.Format(body)));
        request.ContentType = "application/json";
    }
}
