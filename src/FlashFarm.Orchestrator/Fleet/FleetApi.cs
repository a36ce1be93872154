using System.Net;
using FlashDevice.Core;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>Serves device processes' join streams.</summary>
internal sealed class FleetApi(
    OrchestratorOptions options,
    Farm farm,
    Links links,
    Reports reports,
    Store store,
    DeviceConnections connections,
    Evictions evictions,
    Mender mender,
    FarmMetrics metrics,
    IHostApplicationLifetime lifetime,
    ILogger<FleetApi> logger) : FleetService.FleetServiceBase
{
    // Each may hold a spec of 64 KiB, and a former one.
    private const int AssignmentsPerMessage = 64;

    private static readonly TimeSpan JoinPatience = TimeSpan.FromSeconds(20);

    public override async Task Join(
        IAsyncStreamReader<JoinRequest> requestStream,
        IServerStreamWriter<JoinResponse> responseStream,
        ServerCallContext context)
    {
        options.JoinSecret.Require(context);

        // When the tokens change, the device joins again and is welcomed with the new ones.
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(
            context.CancellationToken, lifetime.ApplicationStopping, options.Tokens.Changed);
        if (!await requestStream.MoveNext(ending.Token) || requestStream.Current.Hello is not { Instance: not null } hello)
            throw new InvalidInputException("A join starts with a hello.");

        List<Memories> memories = [];
        while (memories.Count < hello.MemoryMessages && await requestStream.MoveNext(ending.Token))
            memories.Add(requestStream.Current.Memories ?? throw new InvalidInputException("The hello announced more memories."));

        var device = await AdmitAsync(hello, memories, context.GetHttpContext().Connection.RemoteIpAddress!);
        memories.Clear();
        var link = links.Open(device);
        logger.InstanceJoined(device.Name, device.Url);
        Task[] directions = [SendAsync(link, responseStream, ending.Token), ReceiveAsync(link, requestStream, ending.Token)];
        await Task.WhenAny(directions);
        await ending.CancelAsync();
        await Task.WhenAll(directions).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        links.Close(link);

        if (!lifetime.ApplicationStopping.IsCancellationRequested)
            await evictions.AfterBrokenLinkAsync(device);
    }

    private async Task<DeviceEntry> AdmitAsync(InstanceHello hello, List<Memories> memories, IPAddress peer)
    {
        if (hello.StorageFormat != store.Format)
        {
            throw Refusal.Precondition(
                $"The instance uses stored format {hello.StorageFormat} and the farm, in {store.Name}, format {store.Format}. "
                + "Run one version of both, on one Redis.");
        }

        InvalidInputException.ThrowIfOutside(hello.MoreInstances + 1L, 1, Settings.MaxChipsPerProcess, "Its number of instances");
        var host = hello.AdvertiseHost is ""
            ? (peer.IsIPv4MappedToIPv6 ? peer.MapToIPv4() : peer).ToString()
            : hello.AdvertiseHost;
        if (Uri.CheckHostName(host) == UriHostNameType.Unknown || hello.Port is < 1 or > IPEndPoint.MaxPort)
            throw new InvalidInputException("The instance's address is not valid. Check its FLASHFARM_ADVERTISE_HOST.");

        var who = hello.Instance;
        var url = new UriBuilder(who.Certificate is "" ? "http" : "https", host, hello.Port).Uri.GetLeftPart(
            UriPartial.Authority);
        var device = new DeviceEntry(url, who.Host, who.Pid, who.Certificate, DateTimeOffset.UtcNow)
        {
            Name = Names.Check(who.Id, "device instance"),
            MoreInstances = hello.MoreInstances,
        };
        if (store.Sightings is { } sightings && !await sightings.TakeGreetingAsync(device.Name))
        {
            throw Refusal.Precondition(
                "This instance uses another Redis than the orchestrator. Give both the same FLASHFARM_REDIS.");
        }

        var connection = new DeviceConnection(device);
        try
        {
            if (await connection.ProbeAsync(JoinPatience) != ProbeResult.Alive)
            {
                throw Refusal.Precondition(
                    $"The orchestrator cannot reach this instance at {url}. Check FLASHFARM_BIND and FLASHFARM_ADVERTISE_HOST.");
            }

            // Joining again makes it no newer.
            reports.Hear(device.Name);
            mender.TellOfRecall(device, await farm.ChangeAsync(edit =>
            {
                edit.Put(device with { Joined = edit.State.Find<DeviceEntry>(device.Name)?.Joined ?? device.Joined });
                return Mender.Recall(edit, device, memories);
            }));
        }
        catch
        {
            connection.Dispose();
            throw;
        }

        connections.Keep(connection);
        return device;
    }

    private async Task SendAsync(Link link, IServerStreamWriter<JoinResponse> responses, CancellationToken cancel)
    {
        var heartbeat = options.InstanceTimeout / 3;
        var welcome = new InstanceWelcome
        {
            Url = link.Device.Url,
            Heartbeat = Duration.FromTimeSpan(heartbeat),
            Tokens = { options.Tokens.Digests },
        };
        await responses.WriteAsync(new JoinResponse { Welcome = welcome }, cancel);
        while (await link.TakeAssignmentsAsync(2 * heartbeat, cancel) is { } assignments)
        {
            if (link.TakeDeletions() is [_, ..] deletions)
                await responses.WriteAsync(new JoinResponse { Deletions = { deletions } }, cancel);
            if (assignments.Count == 0)
                await responses.WriteAsync(new JoinResponse(), cancel);
            foreach (var some in assignments.Chunk(AssignmentsPerMessage))
                await responses.WriteAsync(new JoinResponse { Assignment = some[0], MoreAssignments = { some[1..] } }, cancel);
        }
    }

    private async Task ReceiveAsync(Link link, IAsyncStreamReader<JoinRequest> requests, CancellationToken cancel)
    {
        await foreach (var request in requests.ReadAllAsync(cancel))
        {
            if (request.Report is null)
                continue;
            foreach (var report in request.MoreReports.Prepend(request.Report).Where(link.HasSlotOf))
            {
                links.Hear(link, report);
                if (report.Work is { } work)
                    metrics.Add(link.PartIn(report.Slot), work);
                reports.Hear(link.Device.Name, report);
            }

            reports.Hear(link.Device.Name);
        }
    }
}
