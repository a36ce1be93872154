using System.Net;
using System.Net.Sockets;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;

namespace FlashFarm.Tests;

public abstract class ProvisioningTests(SharedFarm shared)
{
    private readonly FarmClient _farm = shared.Client;

    [SkippableFact]
    public async Task A_chip_is_created_listed_shown_and_deleted_in_any_letter_case()
    {
        var name = $"Rig-{Sample.Name()}";
        var created = await _farm.CreateAsync(
            new("f59l2g81a") { Labels = new Dictionary<string, string> { ["rig"] = "<b> ü" } }, name);

        Assert.Equal((name, "F59L2G81A", ChipState.Ready, ChipClock.Realtime),
            (created.Name, created.Part.Name, created.State, created.Spec.Clock));
        Assert.NotEqual(shared.Process.Process.Id, created.Instance!.Pid);
        var shown = await _farm.GetAsync(name.ToUpperInvariant());
        Assert.Equal((created.Spec.Seed!.Value, "<b> ü"), (shown.Spec.Seed!.Value, shown.Spec.Labels["rig"]));
        Assert.Contains(await _farm.ListAsync(), chip => chip.Name == name);
        await Sample.RefusedAsync(FarmError.AlreadyExists, () => _farm.CreateAsync(Sample.Spec(), name.ToLowerInvariant()));

        await _farm.DeleteAsync(name);
        await Sample.RefusedAsync(FarmError.NotFound, () => _farm.GetAsync(name));
        await Sample.RefusedAsync(FarmError.NotFound, () => _farm.DeleteAsync(name));
    }

    [SkippableFact]
    public async Task A_new_chip_of_an_old_name_shares_nothing_with_it()
    {
        var name = (await _farm.CreateAsync(Sample.Spec())).Name;
        await using var old = await _farm.OpenAsync(name);
        await old.ProgramPageAsync(1, 0, new byte[16]);
        await _farm.DeleteAsync(name);

        await _farm.CreateAsync(Sample.Spec(), name);

        await Sample.RefusedAsync(FarmError.NotFound, () => old.DataAsync(1, 0));
        await using var fresh = await _farm.OpenAsync(name);
        Assert.Equal(Sample.Erased(2048), await fresh.DataAsync(1, 0));
        await _farm.DeleteAsync(name);
    }

    [SkippableFact]
    public async Task A_create_sent_many_times_at_once_makes_one_chip()
    {
        using var channel = Wire.Channel(shared.Process.Url);
        var label = Sample.Name();
        var spec = Struct.Parser.ParseJson($$$"""{"part":"TC581282A","labels":{"try":"{{{label}}}"}}""");
        var request = new CreateChipRequest { Spec = spec, RequestId = label };

        var answers = await Task.WhenAll(Enumerable.Range(0, 8).Select(
            _ => new FarmService.FarmServiceClient(channel).CreateChipAsync(request).ResponseAsync));

        var name = Assert.Single(answers.Select(answer => answer.Chip.Name).Distinct());
        Assert.Single(await _farm.ListAsync(), chip => chip.Spec.Labels.Values.Contains(label));
        await _farm.DeleteAsync(name);
    }

    [SkippableTheory]
    [InlineData("""{"part":"F59L9"}""", "", "TC581282A, F59L1G81A, F59L2G81A, F59L4G81CA, DS35Q2GB, DS35M2GB")]
    [InlineData("""{"part":"F59L1G81A","sed":1}""", "", "seed")]
    [InlineData("""{"part":"F59L1G81A","bad-blocks":"5000"}""", "", "5000")]
    [InlineData("""{"part":"F59L1G81A","faults":"flakey"}""", "", "flaky")]
    [InlineData("{}", "", "no part")]
    [InlineData("""{"part":"F59L1G81A"}""", "a b", "cannot name a chip")]
    [InlineData("""{"part":"F59L1G81A"}""", "{x}\r\n", "cannot name a chip")]
    public async Task A_bad_request_is_explained_and_leaves_no_chip(string spec, string name, string hint)
    {
        using var channel = Wire.Channel(shared.Process.Url);
        var before = (await _farm.GetStatusAsync()).Chips;

        var message = await Wire.FailsAsync(StatusCode.InvalidArgument, async () =>
            await new FarmService.FarmServiceClient(channel).CreateChipAsync(
                new() { Spec = Struct.Parser.ParseJson(spec), Name = name }));

        Assert.Contains(hint, message, StringComparison.Ordinal);
        Assert.Equal(before, (await _farm.GetStatusAsync()).Chips);
    }

    [SkippableFact]
    public async Task Sizes_and_times_beyond_the_limits_are_refused()
    {
        using var channel = Wire.Channel(shared.Process.Url);
        var farm = new FarmService.FarmServiceClient(channel);
        var spec = Struct.Parser.ParseJson("""{"part":"F59L1G81A"}""");
        Struct Padded(int size) => Documents.ToStruct(new() { ["part"] = "F59L1G81A", ["from"] = new string('x', size) });

        Assert.Contains("64 KiB", await Wire.FailsAsync(StatusCode.InvalidArgument, async () =>
            await farm.CreateChipAsync(new() { Spec = Padded(70_000) })), StringComparison.Ordinal);
        await Wire.FailsAsync(StatusCode.ResourceExhausted, async () =>
            await farm.CreateChipAsync(new() { Spec = Padded(1 << 20) }));
        await Wire.FailsAsync(StatusCode.InvalidArgument, async () =>
            await farm.CreateChipAsync(new() { Spec = spec, Wait = new() { Seconds = 3601 } }));
        await Wire.FailsAsync(
            StatusCode.InvalidArgument, async () => await farm.CreateChipAsync(new() { Spec = spec, RequestId = new('x', 129) }));
        await Wire.FailsAsync(StatusCode.InvalidArgument, async () =>
            await farm.AcquireLeaseAsync(new() { Spec = spec, Ttl = new() { Seconds = long.MinValue } }));
        await Wire.FailsAsync(StatusCode.InvalidArgument, async () => await farm.AcquireLeaseAsync(new()));
    }

    [SkippableFact]
    public async Task A_stored_profile_is_copied_into_the_chip_that_names_it()
    {
        var name = Sample.Name();
        await _farm.AddProfileAsync(
            new(name) { Rules = [new(FlashOperation.Program, FaultEffect.Fail) { Blocks = NumberSet.Of(3) }] });
        Assert.Equal(["none", "datasheet", "end-of-life", "flaky", "unstable-bits", "marginal-bits", name],
            (await _farm.ListProfilesAsync()).Select(profile => profile.Name));
        Assert.Equal(FaultEffect.Fail, Assert.Single((await _farm.GetProfileAsync(name)).Rules).Effect);
        await using var chip = await _farm.LeaseAsync(Sample.Spec() with { Faults = FaultProfile.Named(name) });

        await _farm.DeleteProfileAsync(name);
        await _farm.ReloadAsync(chip.Name);

        await chip.ProgramPageAsync(2, 0, new byte[16]);
        await Assert.ThrowsAsync<FlashException>(async () => await chip.ProgramPageAsync(3, 0, new byte[16]));
        Assert.Equal(3, Assert.Single(await chip.Lab.ListFaultsAsync()).Block);
        await Sample.RefusedAsync(FarmError.NotFound, () => _farm.GetProfileAsync(name));
        await Assert.ThrowsAsync<InvalidInputException>(() => _farm.AddProfileAsync(new("Flaky")));
        await Assert.ThrowsAsync<InvalidInputException>(() => _farm.DeleteProfileAsync("none"));
    }

    [SkippableFact]
    public async Task A_farm_that_is_down_is_one_clear_line()
    {
        // Bound but not listening, so the port is ours and refuses.
        using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        await using var down = FarmClient.Connect($"127.0.0.1:{((IPEndPoint)socket.LocalEndPoint!).Port}");
        await using var wrongPort = FarmClient.Connect(shared.Process.HttpUrl);

        var refused = await Sample.RefusedAsync(FarmError.Unavailable, () => down.LeaseAsync(Sample.Spec()));
        var confused = await Sample.RefusedAsync(FarmError.Unavailable, () => wrongPort.ListAsync());

        Assert.Contains("flashfarm up", refused.Message, StringComparison.Ordinal);
        Assert.Contains("gRPC", confused.Message, StringComparison.Ordinal);
    }
}
