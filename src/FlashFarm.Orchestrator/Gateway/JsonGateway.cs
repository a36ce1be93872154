using System.Text.Json;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.V1;
using Google.Protobuf;
using Google.Protobuf.Reflection;
using Grpc.Core;
using Microsoft.AspNetCore.Http.Features;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>Serves each unary <c>ChipService</c> method as <c>POST /v1/chips/CHIP/METHOD</c>, with JSON in and out.</summary>
internal sealed class JsonGateway(Tokens tokens, ChipRouter router)
{
    // The largest batch, as base64 and with its steps spelt out.
    private const int MaxBodyBytes = 3 * Batch.MaxBytes;

    private static readonly Marshaller<byte[]> Bytes = Marshallers.Create(bytes => bytes, (byte[] bytes) => bytes);
    private static readonly JsonFormatter Formatter = new(JsonFormatter.Settings.Default.WithFormatDefaultValues(true));

    private static readonly Dictionary<string, MethodDescriptor> Methods = ChipService.Descriptor.Methods
        .Where(method => !method.IsClientStreaming && !method.IsServerStreaming)
        .ToDictionary(method => JsonNamingPolicy.KebabCaseLower.ConvertName(method.Name), StringComparer.OrdinalIgnoreCase);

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
        var body = new JsonObject { ["code"] = (int)status.StatusCode, ["message"] = status.Detail, ["details"] = new JsonArray() };
        return WriteAsync(response, body.ToJsonString());
    }

    public async Task ForwardAsync(HttpContext http)
    {
        try
        {
            tokens.Require(Role.Viewer, http.Request);
            var name = (string)http.Request.RouteValues["method"]!;
            var method = Methods.GetValueOrDefault(name) ?? throw Refusal.NotFound(Spelling.Unknown("chip call", name, Methods.Keys));
            var request = await ReadAsync(http, method.InputType);
            var (chip, instance) = await router.FindAsync((string)http.Request.RouteValues["chip"]!, http.RequestAborted);

            Metadata headers = new() { { CallHeaders.Chip, chip.Name } };
            foreach (var key in (string[])[CallHeaders.Authorization, CallHeaders.Epoch, CallHeaders.Lease])
            {
                if (http.Request.Headers[key].ToString() is { Length: > 0 } value && System.Text.Ascii.IsValid(value))
                    headers.Add(key, value);
            }

            using var call = instance.Channel.CreateCallInvoker().AsyncUnaryCall(
                new Method<byte[], byte[]>(MethodType.Unary, method.Service.FullName, method.Name, Bytes, Bytes),
                host: null,
                new CallOptions(headers, cancellationToken: http.RequestAborted),
                request.ToByteArray());
            await WriteAsync(http.Response, Formatter.Format(method.OutputType.Parser.ParseFrom(await call)));
        }
        catch (Exception error) when (Refusal.For(error) is { } refusal)
        {
            await RefuseAsync(http.Response, refusal.Status);
        }
    }

    private static async Task<IMessage> ReadAsync(HttpContext http, MessageDescriptor type)
    {
        http.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>().MaxRequestBodySize = MaxBodyBytes;
        try
        {
            using var reader = new StreamReader(http.Request.Body);
            var json = await reader.ReadToEndAsync(http.RequestAborted);
            return type.Parser.ParseJson(string.IsNullOrWhiteSpace(json) ? "{}" : json);
        }
        catch (Exception error) when (error is InvalidProtocolBufferException or InvalidJsonException or BadHttpRequestException)
        {
            throw new InvalidInputException($"The body is not a valid {type.Name}: {error.Message}");
        }
    }

    private static Task WriteAsync(HttpResponse response, string json)
    {
        response.ContentType = "application/json; charset=utf-8";
        return response.WriteAsync(json);
    }
}
