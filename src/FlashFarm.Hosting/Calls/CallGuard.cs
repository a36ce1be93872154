using System.Buffers;
using System.Buffers.Binary;
using System.Globalization;
using FlashFarm.V1;
using Grpc.Core;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Server.Kestrel.Core.Features;

namespace FlashFarm.Hosting;

/// <summary>How a call reaches the code that answers it.</summary>
internal enum CallRoute
{
    Grpc,
    Json,

    /// <summary>As gRPC that is passed on to an instance, undecoded.</summary>
    Forwarded,
}

/// <summary>
/// Stands before every call of <c>FarmService</c> and <c>ChipService</c>. It checks the token before the body is read, keeps
/// each caller within its <see cref="Shares"/>, and ends a call whose token is withdrawn or whose reply is left unread.
/// </summary>
internal sealed class CallGuard(Tokens tokens, Shares shares, TimeProvider time)
{
    /// <summary>Well over a spec's limit, since a Struct can be larger than its JSON.</summary>
    public const int MaxFarmRequestBytes = 256 << 10;

    private const int LargeRequestBytes = 64 << 10;
    private const int PrefixBytes = 5;
    private const string Withdrawn = "Your token was withdrawn while this call was open. Ask an admin for a new one.";

    // For the code that serves the call to end it with a status, which a broken stream does not have.
    private static readonly TimeSpan TimeToEnd = TimeSpan.FromSeconds(3);

    public static RpcException TooLarge =>
        Refusal.Exhausted($"The request is over the limit of {MaxFarmRequestBytes / 1024} KiB; make it smaller.");

    /// <summary>Gives a gRPC call this status, in place of any that it has.</summary>
    public static void SetStatus(HttpContext http, Status status)
    {
        var response = http.Response;
        if (!response.HasStarted)
            (response.StatusCode, response.ContentType) = (StatusCodes.Status200OK, "application/grpc");
        if (FieldsForStatus(http) is { IsReadOnly: false } fields)
        {
            fields.GrpcStatus = ((int)status.StatusCode).ToString(CultureInfo.InvariantCulture);
            fields.GrpcMessage = Uri.EscapeDataString(status.Detail);
        }
    }

    /// <summary>
    /// Kestrel answers a request that comes too slowly by ending its connection, and on HTTP/2 that of a proxy or a gateway
    /// carries other callers' streams too.
    /// </summary>
    public static void SpareTheConnection(HttpContext http)
    {
        if (HttpProtocol.IsHttp2(http.Request.Protocol) && http.Features.Get<IHttpMinRequestBodyDataRateFeature>() is { } rate)
            rate.MinDataRate = null;
    }

    /// <summary>A gRPC call's refusal is its status. That of a JSON route is thrown, for the route to word.</summary>
    public async Task InvokeAsync(HttpContext http, string service, string method, CallRoute route, RequestDelegate next)
    {
        try
        {
            var token = tokens.Find(http.Request);
            using var open = await shares.TakeAsync(token.Caller, Share.Calls, http.RequestAborted);
            SpareTheConnection(http);
            var isLarge = !StreamsRequests(method) && await IsLargeAsync(http, service, route);
            var share = isLarge ? Share.Transfers : Shares.Of(method);
            using var place = share is { } kind ? await shares.TakeAsync(token.Caller, kind, http.RequestAborted) : null;

            // A driver or a watcher may stop at a breakpoint for as long as it likes.
            using var reply = share == Share.Streams ? null : new WatchedReply(http, time);
            await ServeAsync(http, route, next, token.Withdrawn);
            if (reply is not null)
                await reply.DrainAsync();
        }
        catch (RpcException refusal) when (route != CallRoute.Json)
        {
            SetStatus(http, refusal.Status);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            // The caller has gone, or never sent its request.
            http.Abort();
        }
    }

    private static IHeaderDictionary? FieldsForStatus(HttpContext http) =>
        http.Response.HasStarted ? http.Features.Get<IHttpResponseTrailersFeature>()?.Trailers : http.Response.Headers;

    private static bool StreamsRequests(string method) => method.ToUpperInvariant() is "DRIVE" or "IMPORT" or "UPLOAD";

    /// <summary>For a call with one request. gRPC has one limit for a whole service, and applies it only as it reads.</summary>
    private static async ValueTask<bool> IsLargeAsync(HttpContext http, string service, CallRoute route)
    {
        var isForChip = service == ChipService.Descriptor.FullName;
        if (route == CallRoute.Json)
        {
            var hasBody = http.Features.Get<IHttpRequestBodyDetectionFeature>()?.CanHaveBody != false;
            return isForChip && hasBody && http.Request.ContentLength is null or > LargeRequestBytes;
        }

        var body = http.Request.BodyReader;
        var start = (await body.ReadAtLeastAsync(PrefixBytes, http.RequestAborted)).Buffer;
        var (isCompressed, length) = PrefixOf(start);
        body.AdvanceTo(start.Start);
        if (!isForChip && length > MaxFarmRequestBytes)
            throw TooLarge;
        return isForChip && (isCompressed || length > LargeRequestBytes);
    }

    private static (bool IsCompressed, uint Length) PrefixOf(ReadOnlySequence<byte> body)
    {
        Span<byte> prefix = stackalloc byte[PrefixBytes];
        body.Slice(0, Math.Min(PrefixBytes, body.Length)).CopyTo(prefix);
        return (prefix[0] != 0, BinaryPrimitives.ReadUInt32BigEndian(prefix[1..]));
    }

    private async Task ServeAsync(HttpContext http, CallRoute route, RequestDelegate next, CancellationToken withdrawn)
    {
        if (!withdrawn.CanBeCanceled)
        {
            await next(http);
            return;
        }

        // A forwarded call is ended by its instance, which learns of the change too.
        var gone = http.RequestAborted;
        using var asked = route == CallRoute.Grpc ? CancellationTokenSource.CreateLinkedTokenSource(gone, withdrawn) : null;
        using var forced = new CancellationTokenSource(Timeout.InfiniteTimeSpan, time);
        http.RequestAborted = asked?.Token ?? gone;
        using (forced.Token.Register(http.Abort))
        using (withdrawn.Register(() => forced.CancelAfter(TimeToEnd)))
            await next(http);
        http.RequestAborted = gone;
        if (asked is not null && withdrawn.IsCancellationRequested && FieldsForStatus(http)?.GrpcStatus.ToString() != "0")
            throw Refusal.Unauthenticated(Withdrawn);
    }
}
