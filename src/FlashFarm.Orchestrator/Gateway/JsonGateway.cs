using System.Text.Json;
using FlashDevice.Core;
using FlashFarm.V1;
using Google.Protobuf;
using Google.Protobuf.Reflection;
using Grpc.Core;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>Serves each unary <c>ChipService</c> method as <c>POST /v1/chips/CHIP/METHOD</c>, with JSON in and out.</summary>
internal sealed class JsonGateway(ChipRouter router)
{
    // The largest batch, as base64 and with its steps spelt out.
    private const int MaxBodyBytes = 3 * Batch.MaxBytes;

    private static readonly Marshaller<byte[]> Bytes = Marshallers.Create(bytes => bytes, (byte[] bytes) => bytes);
    private static readonly JsonFormatter Formatter = new(JsonFormatter.Settings.Default.WithFormatDefaultValues(true));

    private static readonly Dictionary<string, MethodDescriptor> Methods = ChipService.Descriptor.Methods
        .Where(method => !method.IsClientStreaming && !method.IsServerStreaming)
        .ToDictionary(method => JsonNamingPolicy.KebabCaseLower.ConvertName(method.Name), StringComparer.OrdinalIgnoreCase);

    public async Task ForwardAsync(HttpContext http)
    {
        var name = (string)http.Request.RouteValues["method"]!;
        var method = Methods.GetValueOrDefault(name) ?? throw Refusal.NotFound(Spelling.Unknown("chip call", name, Methods.Keys));
        var request = await JsonBody.ReadAsync(http, method.InputType, MaxBodyBytes);
        var (chip, instance) = await router.FindAsync((string)http.Request.RouteValues["chip"]!, http.RequestAborted);

        Metadata headers = new() { { CallHeaders.Chip, chip.Name } };
        foreach (var key in (string[])[CallHeaders.Authorization, CallHeaders.Epoch, CallHeaders.Lease])
        {
            var value = http.Request.Headers[key].ToString();
            if (value.AsSpan().ContainsAnyExceptInRange(' ', '~'))
                throw new InvalidInputException($"The header {key} holds something other than printable ASCII.");
            if (value is not "")
                headers.Add(key, value);
        }

        using var call = instance.Channel.CreateCallInvoker().AsyncUnaryCall(
            new Method<byte[], byte[]>(MethodType.Unary, method.Service.FullName, method.Name, Bytes, Bytes),
            host: null,
            new CallOptions(headers, cancellationToken: http.RequestAborted),
            request.ToByteArray());
        await JsonRoutes.WriteAsync(http.Response, Formatter.Format(method.OutputType.Parser.ParseFrom(await call)));
    }
}
