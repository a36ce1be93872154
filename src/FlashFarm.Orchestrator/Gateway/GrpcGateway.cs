using System.Diagnostics;
using System.Net;
using FlashFarm.Orchestrator.Fleet;
using Microsoft.AspNetCore.Http.Features;
using Yarp.ReverseProxy.Forwarder;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>
/// Forwards <c>ChipService</c> calls without decoding them. The instance decides who may do what, as on the direct path.
/// </summary>
internal sealed class GrpcGateway(ChipRouter router, Evictions evictions, IHttpForwarder forwarder)
{
    // A driver may hold a stream open and idle for as long as it likes.
    private static readonly ForwarderRequestConfig Request = new()
    {
        Version = HttpVersion.Version20,
        VersionPolicy = HttpVersionPolicy.RequestVersionExact,
        ActivityTimeout = Timeout.InfiniteTimeSpan,
    };

    public async Task ForwardAsync(HttpContext http)
    {
        try
        {
            var name = CallHeaders.CheckChip(http.Request.Headers[CallHeaders.Chip].ToString());
            var (chip, device) = await router.FindAsync(name, http.RequestAborted);
            if (await SendAsync(http, device) == ForwarderError.None || http.Response.HasStarted
                || http.RequestAborted.IsCancellationRequested)
            {
                return;
            }

            throw await evictions.HasGoneAsync(device.Device)
                ? Refusal.PowerLost(chip.Name)
                : Refusal.Unavailable(
                    $"The connection to the instance of chip {chip.Name} broke. The call may or may not have run.");
        }
        catch (Exception error) when (Refusal.For(error) is { } refusal)
        {
            CallGuard.SetStatus(http, refusal.Status);
        }
    }

    private ValueTask<ForwarderError> SendAsync(HttpContext http, DeviceConnection device)
    {
        if (http.Features.Get<IHttpMaxRequestBodySizeFeature>() is { IsReadOnly: false } body)
            body.MaxRequestBodySize = null;
        if (Activity.Current is { } activity)
            http.Request.Headers.TraceParent = activity.Id;
        return forwarder.SendAsync(http, device.Device.Url, device.Http, Request, HttpTransformer.Empty, device.Gone);
    }
}
