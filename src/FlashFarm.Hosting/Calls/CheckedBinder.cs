using Google.Protobuf;
using Google.Protobuf.Reflection;
using Grpc.Core;

namespace FlashFarm.Hosting;

/// <summary>Binds a service so that <see cref="MessageValues"/> checks each request before it is parsed.</summary>
/// <param name="binder">The server's own.</param>
/// <param name="service">The service.</param>
/// <param name="maxSingleBytes">The limit for a call with one request, once that is decompressed.</param>
internal sealed class CheckedBinder(ServiceBinderBase binder, ServiceDescriptor service, int maxSingleBytes = int.MaxValue)
    : ServiceBinderBase
{
    public override void AddMethod<TRequest, TResponse>(
        Method<TRequest, TResponse> method, UnaryServerMethod<TRequest, TResponse>? handler) =>
        binder.AddMethod(Checked(method), handler);

    public override void AddMethod<TRequest, TResponse>(
        Method<TRequest, TResponse> method, ClientStreamingServerMethod<TRequest, TResponse>? handler) =>
        binder.AddMethod(Checked(method), handler);

    public override void AddMethod<TRequest, TResponse>(
        Method<TRequest, TResponse> method, ServerStreamingServerMethod<TRequest, TResponse>? handler) =>
        binder.AddMethod(Checked(method), handler);

    public override void AddMethod<TRequest, TResponse>(
        Method<TRequest, TResponse> method, DuplexStreamingServerMethod<TRequest, TResponse>? handler) =>
        binder.AddMethod(Checked(method), handler);

    private Method<TRequest, TResponse> Checked<TRequest, TResponse>(Method<TRequest, TResponse> method)
    {
        var (described, plain) = (service.FindMethodByName(method.Name), method.RequestMarshaller);
        var (type, maxBytes) = (described.InputType, described.IsClientStreaming ? int.MaxValue : maxSingleBytes);
        TRequest Parse(DeserializationContext request)
        {
            if (request.PayloadLength > maxBytes)
                throw CallGuard.TooLarge;
            if (MessageValues.AreTooMany(request.PayloadAsReadOnlySequence(), type))
                throw Refusal.Invalid(MessageValues.TooMany);
            try
            {
                return plain.ContextualDeserializer(request);
            }
            catch (InvalidProtocolBufferException error)
            {
                throw Refusal.Invalid($"The request is not a valid {type.Name}. {error.Message}");
            }
        }

        return new(
            method.Type, method.ServiceName, method.Name, new(plain.ContextualSerializer, Parse), method.ResponseMarshaller);
    }
}
