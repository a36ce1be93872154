using System.Net;
using FlashFarm.V1;
using Grpc.Core;
using Grpc.HealthCheck;
using Grpc.Net.Client;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Hosting.Server.Features;
using Microsoft.AspNetCore.Http.Features;

namespace FlashDevice.Service;

/// <summary>Stays joined to the farm. The chips go on working while no orchestrator answers.</summary>
internal sealed class FleetLink(
    DeviceOptions options,
    Store store,
    Instances instances,
    Gate gate,
    Reporter reporter,
    HealthServiceImpl health,
    IServer server,
    ILogger<FleetLink> logger) : BackgroundService, IHostedLifecycleService
{
    private static readonly TimeSpan WelcomePatience = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan SilenceMargin = TimeSpan.FromSeconds(10);

    private readonly TaskCompletionSource _listening = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Recollection _recollection = new();
    private GrpcChannel _channel = Connect(options);
    private bool _announced;
    private int _failures;

    public Task StartingAsync(CancellationToken cancellationToken)
    {
        health.SetServing(false);
        return Task.CompletedTask;
    }

    public Task StartedAsync(CancellationToken cancellationToken)
    {
        _listening.SetResult();
        return Task.CompletedTask;
    }

    /// <summary>
    /// Lets the chips go before the server stops, which ends their calls, and before the stream closes, which moves them.
    /// </summary>
    public async Task StoppingAsync(CancellationToken cancellationToken)
    {
        health.SetServing(false);
        await instances.DrainAsync().WaitAsync(cancellationToken).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;

    public override void Dispose()
    {
        _channel.Dispose();
        base.Dispose();
    }

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        await _listening.Task.WaitAsync(stoppingToken);
        while (!instances.IsDraining)
        {
            try
            {
                if (store.Sightings is { } sightings)
                    await sightings.GreetAsync(options.Id);
                await StayJoinedAsync(stoppingToken);
            }
            catch (Exception failure) when (Refusal.For(failure) is { } error)
            {
                // The first failure is usually an orchestrator restarting; after that, say so about twice a minute.
                if (_failures++ % 30 == 2 && !instances.IsDraining)
                {
                    var cause = error.Status.DebugException;
                    logger.CannotJoin(
                        options.Farm,
                        Connections.ProxyTrouble(options.Farm, cause)
                        ?? cause?.GetBaseException().Message ?? error.Status.Detail);
                }
            }

            // Spread out, so that hundreds do not call at once.
            await Task.Delay(Random.Shared.Next(100, _failures < 3 ? 500 : 2000), stoppingToken);
        }
    }

    /// <summary>
    /// With neither pings nor a time limit on idle connections: their timers would keep waking an idle instance.
    /// </summary>
    private static GrpcChannel Connect(DeviceOptions options)
    {
        var handler = Connections.ToFarm(options.Farm, options.CaFile);
        handler.PooledConnectionIdleTimeout = Timeout.InfiniteTimeSpan;
        return handler.Channel(options.Farm);
    }

    private async Task StayJoinedAsync(CancellationToken stopping)
    {
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(stopping);
        ending.CancelAfter(WelcomePatience);
        using var call = new FleetService.FleetServiceClient(_channel).Join(
            options.JoinSecret.Headers(), cancellationToken: ending.Token);

        // If this fails, reading tells why.
        await IntroduceAsync(call.RequestStream).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        var (reporting, heartbeat) = (Task.CompletedTask, TimeSpan.Zero);
        try
        {
            await foreach (var response in call.ResponseStream.ReadAllAsync(CancellationToken.None))
            {
                ending.CancelAfter(Timeout.InfiniteTimeSpan);
                _recollection.Add(response.Deletions);
                if (response.Welcome is { } welcome)
                {
                    Accept(welcome);
                    heartbeat = welcome.Heartbeat.ToTimeSpan();
                    reporting = reporter.RunAsync(instances, call.RequestStream, heartbeat, ending.Token);
                }
                else if (response.Assignment is { } assignment)
                {
                    foreach (var each in response.MoreAssignments.Prepend(assignment))
                        instances.Assign(each);
                }

                ending.CancelAfter(2 * heartbeat + SilenceMargin);
            }
        }
        catch (RpcException) when (ending.IsCancellationRequested)
        {
            // The connection may lead to a host that is gone.
            Interlocked.Exchange(ref _channel, Connect(options)).Dispose();
            throw Refusal.Unavailable("The orchestrator did not answer.");
        }
        finally
        {
            await ending.CancelAsync();
            await reporting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private void Accept(InstanceWelcome welcome)
    {
        if (welcome.Tokens.Count == 0 && !IPAddress.IsLoopback(options.Bind))
        {
            throw Refusal.Precondition(
                $"The farm has no tokens, so this instance must listen on loopback, not on {options.Bind}.");
        }

        gate.Accept(welcome.Tokens);
        _failures = 0;
        health.SetServing(!instances.IsDraining);
        logger.Joined(options.Farm, options.Id, welcome.Url);
        if (!_announced && !options.IsChild)
            Console.WriteLine($"ready {welcome.Url}");
        _announced = true;
    }

    private async Task IntroduceAsync(IClientStreamWriter<JoinRequest> requests)
    {
        var memories = _recollection.Of(instances);
        await requests.WriteAsync(new JoinRequest { Hello = Hello(memories.Count) }, CancellationToken.None);
        foreach (var some in memories)
            await requests.WriteAsync(new JoinRequest { Memories = some }, CancellationToken.None);
    }

    private InstanceHello Hello(int memoryMessages) => new()
    {
        Instance = new()
        {
            Id = options.Id,
            Host = Environment.MachineName,
            Pid = Environment.ProcessId,
            Certificate = options.Certificate?.ExportCertificatePem() ?? "",
        },
        AdvertiseHost = options.AdvertiseHost is not "" || options.Bind.Equals(IPAddress.Any)
            || options.Bind.Equals(IPAddress.IPv6Any)
            ? options.AdvertiseHost
            : options.Bind.ToString(),
        Port = new Uri(server.Features.GetRequiredFeature<IServerAddressesFeature>().Addresses.First()).Port,
        StorageFormat = store.Format,
        MoreInstances = options.Instances - 1,
        MemoryMessages = memoryMessages,
    };
}
