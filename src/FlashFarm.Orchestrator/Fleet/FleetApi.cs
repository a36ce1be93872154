using System.Net;
using FlashDevice.Core;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>Serves instances' join streams.</summary>
internal sealed class FleetApi(
    OrchestratorOptions options,
    Farm farm,
    Links links,
    Reports reports,
    Sightings sightings,
    InstanceConnections connections,
    Reconciler reconciler,
    FarmMetrics metrics,
    IHostApplicationLifetime lifetime,
    ILogger<FleetApi> logger) : FleetService.FleetServiceBase
{
    private static readonly TimeSpan JoinPatience = TimeSpan.FromSeconds(20);

    public override async Task Join(
        IAsyncStreamReader<JoinRequest> requestStream,
        IServerStreamWriter<JoinResponse> responseStream,
        ServerCallContext context)
    {
        options.JoinSecret.Require(context);
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(
            context.CancellationToken, lifetime.ApplicationStopping);
        if (!await requestStream.MoveNext(ending.Token) || requestStream.Current.Hello is not { Instance: not null } hello)
            throw new InvalidInputException("A join starts with a hello.");

        var instance = await AdmitAsync(hello, context.GetHttpContext().Connection.RemoteIpAddress!);
        var link = links.Open(instance.Name);
        logger.InstanceJoined(instance.Name, instance.Url);
        Task[] directions =
            [SendAsync(instance, link, responseStream, ending.Token), ReceiveAsync(link, requestStream, ending.Token)];
        await Task.WhenAny(directions);
        await ending.CancelAsync();
        await Task.WhenAll(directions).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        links.Close(link);

        // A broken stream may be only the network. The chip moves if its instance does not answer either.
        if (!lifetime.ApplicationStopping.IsCancellationRequested)
            await reconciler.EvictUnlessAliveAsync(instance);
    }

    private async Task<InstanceEntry> AdmitAsync(InstanceHello hello, IPAddress peer)
    {
        if (hello.StorageFormat != StoredFormat.Version)
        {
            throw Refusal.Precondition(
                $"The instance uses stored format {hello.StorageFormat} and the farm format {StoredFormat.Version}. "
                + "Run one version of both.");
        }

        var host = hello.AdvertiseHost is ""
            ? (peer.IsIPv4MappedToIPv6 ? peer.MapToIPv4() : peer).ToString()
            : hello.AdvertiseHost;
        if (Uri.CheckHostName(host) == UriHostNameType.Unknown || hello.Port is < 1 or > IPEndPoint.MaxPort)
            throw new InvalidInputException("The instance's address is not valid. Check its FLASHFARM_ADVERTISE_HOST.");

        var who = hello.Instance;
        var url = new UriBuilder(who.Certificate is "" ? "http" : "https", host, hello.Port).Uri.GetLeftPart(
            UriPartial.Authority);
        var instance = new InstanceEntry(url, who.Host, who.Pid, who.Certificate, DateTimeOffset.UtcNow)
        {
            Name = Names.Check(who.Id, "device instance"),
        };
        if (!await sightings.TakeGreetingAsync(instance.Name))
        {
            throw Refusal.Precondition(
                "This instance uses another Redis than the orchestrator. Give both the same FLASHFARM_REDIS.");
        }

        var connection = new InstanceConnection(instance);
        try
        {
            if (await connection.ProbeAsync(JoinPatience) != ProbeResult.Alive)
            {
                throw Refusal.Precondition(
                    $"The orchestrator cannot reach this instance at {url}. Check FLASHFARM_BIND and FLASHFARM_ADVERTISE_HOST.");
            }

            await farm.ChangeAsync(edit => edit.Put(instance));
        }
        catch
        {
            connection.Dispose();
            throw;
        }

        connections.Keep(connection);
        return instance;
    }

    private async Task SendAsync(
        InstanceEntry instance, Link link, IServerStreamWriter<JoinResponse> responses, CancellationToken cancel)
    {
        var heartbeat = options.InstanceTimeout / 3;
        var welcome = new InstanceWelcome
        {
            Url = instance.Url,
            Heartbeat = Duration.FromTimeSpan(heartbeat),
            Tokens = { options.Tokens.Digests },
        };
        await responses.WriteAsync(new JoinResponse { Welcome = welcome }, cancel);
        while (true)
        {
            var next = link.Assignments.ReadAsync(cancel).AsTask();
            while (await Task.WhenAny(next, Task.Delay(2 * heartbeat, cancel)) != next)
                await responses.WriteAsync(new JoinResponse(), cancel);
            await responses.WriteAsync(new JoinResponse { Assignment = await next }, cancel);
        }
    }

    private async Task ReceiveAsync(Link link, IAsyncStreamReader<JoinRequest> requests, CancellationToken cancel)
    {
        // A chip's last report comes after the registry has let it go.
        string? part = null;
        await foreach (var request in requests.ReadAllAsync(cancel))
        {
            if (request.Report is not { } report)
                continue;
            if (farm.Registry.Current.ChipOn(link.InstanceId) is { } chip && chip.Id == report.ChipId)
                part = chip.Part;
            if (report.Work is { } work)
                metrics.Add(part, work);
            reports.Hear(link.InstanceId, report);
            links.Hear(link, report);
        }
    }
}
