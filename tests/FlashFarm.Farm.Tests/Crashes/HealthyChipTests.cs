using System.Net;
using System.Net.Sockets;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;

namespace FlashFarm.Tests;

/// <summary>Trouble that is not a chip's own must not cost it its power or its lease.</summary>
public sealed class HealthyChipTests
{
    private static readonly ChipSpec Scratch = Sample.Spec() with { Storage = StorageMode.Scratch };

    [SkippableFact]
    public async Task An_orchestrator_that_cannot_reach_a_device_leaves_it_to_one_that_hears_from_it()
    {
        Tools.Require(OperatingSystem.IsLinux(), "only Linux has a second loopback address");
        await using var fleet = await Fleet.StartAsync(devices: 0, new() { ["FLASHFARM_INSTANCE_TIMEOUT"] = "6" });
        await using var farm = fleet.Connect(new() { Direct = false });
        var port = RedisServer.FreePort();
        using var way = new TcpListener(IPAddress.Parse("127.0.0.2"), port);
        way.Start();
        _ = RelayAsync(way, new(IPAddress.Loopback, port));
        fleet.StartDevice(new() { ["FLASHFARM_GRPC_PORT"] = $"{port}", ["FLASHFARM_ADVERTISE_HOST"] = "127.0.0.2" });
        await using var chip = await farm.LeaseAsync(Scratch);
        await chip.ProgramPageAsync(0, 0, Seeded.Bytes(2048));

        // The first orchestrator keeps its connection, and a new one is refused.
        way.Stop();
        await using var second = FarmClient.Connect((await fleet.AddOrchestratorAsync()).Url);
        await Task.Delay(TimeSpan.FromSeconds(8));

        Assert.Equal(ChipState.Ready, (await second.GetAsync(chip.Name)).State);
        Assert.Equal(Seeded.Bytes(2048), await chip.DataAsync(0, 0));
    }

    [SkippableFact]
    public async Task A_farm_that_was_paused_past_a_lease_says_so_and_gives_the_holder_time_to_renew()
    {
        await using var process = await FarmProcess.StartAsync(["--spare", "0"]);
        using var channel = Wire.Channel(process.Url);
        var farm = new FarmService.FarmServiceClient(channel);
        var spec = Struct.Parser.ParseJson("""{"part":"F59L1G81A"}""");
        var lease = (await farm.AcquireLeaseAsync(new() { Spec = spec, Ttl = new() { Seconds = 6 } })).Chip.Lease;

        await process.Process.SignalAsync("STOP");
        await Task.Delay(TimeSpan.FromSeconds(8));
        await process.Process.SignalAsync("CONT");
        await Eventually.TrueAsync(async () => (await farm.GetStatusAsync(new())).Overload.Contains("overloaded or was paused"));

        Assert.Equal(lease.Id, (await farm.RenewLeaseAsync(new() { Id = lease.Id })).Lease.Id);
        await Eventually.TrueAsync(async () => (await farm.ListChipsAsync(new())).Chips.Count == 0);
    }

    [SkippableFact]
    public async Task A_new_host_name_kills_no_device()
    {
        await using var process = await FarmProcess.StartApartAsync("hostname before", "--spare", "0");
        await using var farm = process.Connect();
        await using var chip = await farm.LeaseAsync(Scratch);
        await chip.ProgramPageAsync(0, 0, Seeded.Bytes(2048));

        (await process.RunInsideAsync("hostname", "after")).Succeeded();
        var later = await farm.CreateAsync(Scratch);

        // Longer than a device that has left the registry is given to come back.
        await Task.Delay(TimeSpan.FromSeconds(12));
        Assert.Equal(("before", "after"), ((await farm.GetAsync(chip.Name)).Instance!.Host, later.Instance!.Host));
        Assert.Equal(Seeded.Bytes(2048), await chip.DataAsync(0, 0));
    }

    [SkippableFact]
    public async Task A_rolling_update_cuts_a_chip_s_power_once()
    {
        await using var fleet = await Fleet.StartAsync(devices: 2);
        await using var farm = fleet.Connect();
        var old = fleet.ProcessOf((await farm.CreateAsync(Sample.Spec(), "moved")).Instance!.Pid);
        var updated = await fleet.AddDeviceAsync();

        await old.SignalAsync("TERM");
        await old.WaitForExitAsync();

        await Eventually.TrueAsync(async () => await farm.PidAsync("moved") != old.Id);
        Assert.Equal(updated.Id, await farm.PidAsync("moved"));
    }

    private static async Task RelayAsync(TcpListener listener, IPEndPoint target)
    {
        using var near = await listener.AcceptTcpClientAsync();
        _ = RelayAsync(listener, target);
        using var far = new TcpClient();
        await far.ConnectAsync(target);
        await Task.WhenAny(near.GetStream().CopyToAsync(far.GetStream()), far.GetStream().CopyToAsync(near.GetStream()));
    }
}
