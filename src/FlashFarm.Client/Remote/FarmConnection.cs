using System.Diagnostics;
using System.Net.Sockets;
using System.Security.Authentication;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Grpc.Core;
using Grpc.Net.Client;

namespace FlashFarm;

/// <summary>
/// The channel to an orchestrator: adds the token, repeats what is safe to repeat, and turns statuses into exceptions.
/// </summary>
internal sealed class FarmConnection : IDisposable
{
    public static readonly ActivitySource Activities = new("FlashFarm.Client");
    private static readonly TimeSpan CallPatience = TimeSpan.FromSeconds(60);
    private static readonly TimeSpan RepeatFor = TimeSpan.FromSeconds(30);

    private static readonly Metadata.Entry Exact = new(CallHeaders.Exact, "1");
    private readonly string? _authorization;
    private readonly ProxyWatch _proxy;
    private volatile bool _reached;

    public FarmConnection(string url, FarmOptions options)
    {
        (Url, Options) = (Connections.ParseUrl(url), options);
        if (options.Token?.Trim() is { Length: > 0 } token)
        {
            _authorization = token.AsSpan().ContainsAnyExceptInRange('!', '~')
                ? throw new InvalidInputException(
                    "The token has a space or a character that no secret has; give the secret alone.")
                : CallHeaders.BearerPrefix + token;
        }

        _proxy = new(Connections.ToFarm(Url, options.CaCertificateFile).WithPings());
        Channel = _proxy.Channel(Url);
        Farm = new(Channel);
    }

    public Uri Url { get; }

    public FarmOptions Options { get; }

    public GrpcChannel Channel { get; }

    public FarmService.FarmServiceClient Farm { get; }

    /// <summary>Whether the connection failed, as opposed to a server answering with an error.</summary>
    public static bool IsBreak(RpcException error) =>
        error.Status.DebugException is not null || error.StatusCode == StatusCode.Cancelled;

    /// <summary>With a lease's id, the farm refuses a change once that lease has ended.</summary>
    public Metadata Headers(string? leaseId = null)
    {
        Metadata headers = _authorization is null ? [Exact] : [Exact, new(CallHeaders.Authorization, _authorization)];
        if (leaseId is not null)
            headers.Add(CallHeaders.Lease, leaseId);
        return headers;
    }

    /// <summary>Makes a unary call, in a span named after it.</summary>
    /// <param name="method">The generated client's method.</param>
    /// <param name="request">What to send.</param>
    /// <param name="cancel">Abandons it.</param>
    /// <param name="repeatable">Whether doing it twice is the same as once, so that it may ride out a restart.</param>
    /// <param name="patience">How long it may take; a minute if null.</param>
    /// <param name="headers">The token alone if null.</param>
    public async Task<TResponse> CallAsync<TRequest, TResponse>(
        Func<TRequest, CallOptions, AsyncUnaryCall<TResponse>> method,
        TRequest request,
        CancellationToken cancel,
        bool repeatable = false,
        TimeSpan? patience = null,
        Metadata? headers = null)
    {
        using var activity = Activities.StartActivity(typeof(TRequest).Name[..^"Request".Length], ActivityKind.Client);
        Stopwatch? failing = null;
        while (true)
        {
            try
            {
                using var running = method(
                    request, new(headers ?? Headers(), DateTime.UtcNow + (patience ?? CallPatience), cancel));
                var response = await running.ResponseAsync.ConfigureAwait(false);
                _reached = true;
                return response;
            }
            catch (RpcException error)
            {
                // A farm that was never there is reported at once.
                _reached |= !CouldNotConnect(error);
                if (!repeatable || !_reached || cancel.IsCancellationRequested || error.StatusCode != StatusCode.Unavailable
                    || (failing ??= Stopwatch.StartNew()).Elapsed > RepeatFor)
                {
                    activity?.SetStatus(ActivityStatusCode.Error, error.Status.Detail);
                    throw Translate(error, cancel);
                }
            }

            await Task.Delay(TimeSpan.FromMilliseconds(250), cancel).ConfigureAwait(false);
        }
    }

    public Exception Translate(RpcException error, CancellationToken cancel)
    {
        if (cancel.IsCancellationRequested)
            return new OperationCanceledException(cancel);
        var (farm, detail) = (Url.GetLeftPart(UriPartial.Authority), error.Status.Detail);
        if (error.StatusCode == StatusCode.DeadlineExceeded)
        {
            return new FarmException(
                FarmError.Unavailable, $"The farm at {farm} did not answer in time. Check that it is healthy.", error);
        }

        var blamed = CouldNotConnect(error) || error.Status.DebugException?.InnerException is TimeoutException
            ? Connections.ProxyTrouble(Url, error.Status.DebugException)
            : _proxy.Explain(farm, error);
        if (blamed is not null)
            return new FarmException(FarmError.Unavailable, blamed, error);
        if (IsBreak(error))
            return new FarmException(FarmError.Unavailable, ExplainBreak(farm, error), error);
        return error.StatusCode switch
        {
            StatusCode.InvalidArgument => new InvalidInputException(detail, error),
            StatusCode.Aborted => new PowerLostException(detail, error),
            _ when detail.StartsWith("Bad gRPC response", StringComparison.Ordinal)
                    || error.StatusCode == StatusCode.Unimplemented => new FarmException(
                FarmError.Unavailable,
                $"{farm} does not answer as a farm's gRPC port does. Check the address; the default port is 7400.",
                error),
            var code => KindOf(code) is var kind && kind == FarmError.Unexpected
                ? new FarmException(kind, $"The farm at {farm} failed: {detail} See its log.", error)
                : new FarmException(kind, detail, error),
        };
    }

    public void Dispose()
    {
        Channel.Dispose();
        _proxy.Dispose();
    }

    private static bool CouldNotConnect(RpcException error) =>
        error.Status.DebugException is HttpRequestException failure
        && failure.HttpRequestError is not (HttpRequestError.Unknown or HttpRequestError.ResponseEnded);

    private static FarmError KindOf(StatusCode code) => code switch
    {
        StatusCode.Unavailable => FarmError.Unavailable,
        StatusCode.NotFound => FarmError.NotFound,
        StatusCode.AlreadyExists => FarmError.AlreadyExists,
        StatusCode.Unauthenticated or StatusCode.PermissionDenied => FarmError.Denied,
        StatusCode.ResourceExhausted => FarmError.Exhausted,
        StatusCode.FailedPrecondition => FarmError.Conflict,
        StatusCode.DataLoss => FarmError.Lost,
        _ => FarmError.Unexpected,
    };

    private static string ExplainBreak(string farm, RpcException error) =>
        error.Status.DebugException switch
        {
            HttpRequestException
            {
                HttpRequestError: HttpRequestError.ConnectionError or HttpRequestError.NameResolutionError
            } failure =>
                $"Cannot reach a farm at {farm} ({(failure.InnerException as SocketException ?? (Exception)failure).Message}). "
                    + "Start one with 'flashfarm up', or check the address.",
            HttpRequestException { InnerException: AuthenticationException failure } =>
                $"TLS with {farm} failed ({failure.Message.TrimEnd('.')}). "
                    + "If the farm has a private CA, name its PEM file in FLASHFARM_CA_CERT.",
            _ => $"The connection to the farm at {farm} broke, and what was under way may or may not have been done. "
                + "If it never worked, check http or https, and that the port is the gRPC one (7400 by default).",
        };
}
