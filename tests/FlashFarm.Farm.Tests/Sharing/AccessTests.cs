using System.Net;
using FlashFarm.V1;
using Grpc.Core;
using static FlashFarm.Tests.Credentials;

namespace FlashFarm.Tests;

public sealed class AccessTests(SecureFarm secure) : IClassFixture<SecureFarm>
{
    [Theory]
    [InlineData(null)]
    [InlineData("not-a-token-0123456789")]
    [InlineData(Join)]
    public async Task Nothing_is_shown_without_a_token_of_the_farm_s(string? token)
    {
        using var channel = Wire.Channel(secure.Process.Url, secure.Credentials.CaFile);
        var bytes = Marshallers.Create(message => message, (byte[] message) => message);

        foreach (var method in FarmService.Descriptor.Methods.Concat(ChipService.Descriptor.Methods))
        {
            await Wire.FailsAsync(StatusCode.Unauthenticated, async () => await channel.CreateCallInvoker().AsyncUnaryCall(
                new Method<byte[], byte[]>(MethodType.Unary, method.Service.FullName, method.Name, bytes, bytes), null,
                new(Wire.Headers("any", token)), []));
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Every_chip_call_checks_its_caller_on_either_path(bool direct)
    {
        await using var alice = secure.As(Alice);
        await using var chip = await alice.LeaseAsync(Sample.Spec());
        using var channel = Wire.Channel(
            direct ? (await alice.GetAsync(chip.Name)).Instance!.Url : secure.Process.Url, secure.Credentials.CaFile);
        var bytes = Marshallers.Create(message => message, (byte[] message) => message);
        string[] looks = ["Inspect", "InspectPage", "ListFaults", "Export", "Trace"];

        async Task<bool> IsLetInAsync(string method, string? token)
        {
            using var call = channel.CreateCallInvoker().AsyncServerStreamingCall(
                new Method<byte[], byte[]>(MethodType.ServerStreaming, "flashfarm.v1.ChipService", method, bytes, bytes), null,
                new(Wire.Headers(chip.Name, token)), []);
            return await Record.ExceptionAsync(() => call.ResponseStream.MoveNext())
                is not RpcException { StatusCode: StatusCode.PermissionDenied or StatusCode.Unauthenticated };
        }

        foreach (var method in ChipService.Descriptor.Methods.Select(method => method.Name))
        {
            var isLook = looks.Contains(method);
            (string?, bool)[] callers = [(null, false), (Viewer, isLook), (Bob, isLook), (Alice, true), (Admin, true)];
            foreach (var (token, allowed) in callers)
                Assert.Equal((method, token, allowed), (method, token, await IsLetInAsync(method, token)));
        }
    }

    [Fact]
    public async Task Only_the_holder_or_an_admin_alters_what_is_theirs()
    {
        await using FarmClient alice = secure.As(Alice),
            bob = secure.As(Bob),
            viewer = secure.As(Viewer),
            admin = secure.As(Admin);
        await alice.CreateAsync(Sample.Spec(), "hers");
        await alice.SaveSnapshotAsync("hers", "her-snapshot");
        await alice.AddProfileAsync(new("her-profile"));

        foreach (var other in new[] { bob, viewer })
        {
            Assert.Equal("alice", (await other.GetAsync("hers")).Holder);
            await Sample.RefusedAsync(FarmError.Denied, () => other.DeleteAsync("hers"));
            await Sample.RefusedAsync(FarmError.Denied, () => other.RestoreSnapshotAsync("hers", "her-snapshot"));
            await Sample.RefusedAsync(FarmError.Denied, () => other.SaveSnapshotAsync("hers", "another"));
            await Sample.RefusedAsync(FarmError.Denied, () => other.DeleteSnapshotAsync("her-snapshot"));
            await Sample.RefusedAsync(FarmError.Denied, () => other.AddProfileAsync(new("her-profile")));
            await Sample.RefusedAsync(FarmError.Denied, () => other.DeleteProfileAsync("her-profile"));
        }

        await Sample.RefusedAsync(FarmError.NotFound, () => bob.LeaseExistingAsync("F59L1G81A"));
        await Sample.RefusedAsync(FarmError.Denied, () => viewer.CreateAsync(Sample.Spec()));
        await Sample.RefusedAsync(FarmError.Denied, () => viewer.LeaseAsync(Sample.Spec()));
        await admin.DeleteAsync("hers");
        await admin.DeleteSnapshotAsync("her-snapshot");
        await admin.DeleteProfileAsync("her-profile");
    }

    [Fact]
    public async Task A_borrower_drives_the_lab_s_chip_but_cannot_delete_it_or_lose_it_to_another()
    {
        await using FarmClient admin = secure.As(Admin), alice = secure.As(Alice);
        await admin.CreateAsync(Sample.Spec("TC581282A"), "pool");
        await using (var borrowed = await alice.LeaseExistingAsync("TC581282A"))
        {
            await borrowed.ProgramPageAsync(1, 0, new byte[16]);
            var lease = (await HttpAsync(HttpMethod.Get, "v1/chips/pool", Bob)).Ok()["chip"]!["lease"]!["id"];

            await Sample.RefusedAsync(FarmError.Denied, () => alice.DeleteAsync("pool"));
            (await HttpAsync(HttpMethod.Delete, $"v1/leases/{lease}", Bob)).Refused(HttpStatusCode.Forbidden);
            (await HttpAsync(HttpMethod.Post, $"v1/leases/{lease}/renew", Bob)).Refused(HttpStatusCode.Forbidden);
            (await HttpAsync(HttpMethod.Post, "v1/chips/pool/power-cycle", Bob)).Refused(HttpStatusCode.Forbidden);
            (await HttpAsync(HttpMethod.Post, "v1/chips/pool/power-cycle", Alice)).Ok();
        }

        (await HttpAsync(HttpMethod.Post, "v1/chips/pool/power-cycle", Alice)).Refused(HttpStatusCode.Forbidden);
        await admin.DeleteAsync("pool");
    }

    [Fact]
    public async Task A_user_has_a_limit_of_chips()
    {
        await using var bob = secure.As(Bob);
        await using (await bob.LeaseAsync(Sample.Spec()))
        {
            Assert.Contains("limit", (await Sample.RefusedAsync(FarmError.Exhausted, () => bob.CreateAsync(Sample.Spec())))
                .Message, StringComparison.Ordinal);
        }

        await using var afterwards = await bob.LeaseAsync(Sample.Spec());
    }

    [Fact]
    public async Task The_http_side_wants_a_token_for_all_but_probes_and_metrics()
    {
        (await HttpAsync(HttpMethod.Get, "v1/chips", null)).Refused(HttpStatusCode.Unauthorized);
        (await HttpAsync(HttpMethod.Post, "v1/chips/any/inspect", null)).Refused(HttpStatusCode.Unauthorized);
        var status = (await HttpAsync(HttpMethod.Get, "v1/status", Viewer)).Ok();

        Assert.Equal(("eve", "viewer"), ((string)status["caller"]!, (string)status["role"]!));
        foreach (var open in new[] { "healthz", "readyz", "metrics" })
            Assert.Equal(HttpStatusCode.OK, (await HttpAsync(HttpMethod.Get, open, null)).Status);
    }

    [Fact]
    public async Task A_client_that_does_not_trust_the_ca_is_told_how_to()
    {
        using var otherCa = new Credentials();
        foreach (var options in new[] { new FarmOptions { Token = Alice }, otherCa.As(Alice) })
        {
            await using var farm = secure.Process.Connect(options);
            Assert.Contains("FLASHFARM_CA_CERT",
                (await Sample.RefusedAsync(FarmError.Unavailable, () => farm.ListAsync())).Message, StringComparison.Ordinal);
        }
    }

    [SkippableFact]
    public async Task No_secret_shows_in_a_log_or_among_a_process_s_arguments()
    {
        Tools.Require(OperatingSystem.IsLinux(), "this is not Linux");
        await using var alice = secure.As(Alice);
        await using var chip = await alice.LeaseAsync(Sample.Spec());
        await chip.ResetAsync();

        var device = await File.ReadAllTextAsync($"/proc/{await alice.PidAsync(chip.Name)}/cmdline");
        var said = secure.Process.Process.Output + secure.Process.Process.Error + device;

        Assert.Contains("alice", said, StringComparison.Ordinal);
        Assert.All([.. Secrets, "password"], secret => Assert.DoesNotContain(secret, said, StringComparison.Ordinal));
    }

    [SkippableFact]
    public async Task Instances_of_their_own_join_with_the_secret_and_are_driven_directly_over_tls()
    {
        await using var fleet = await Fleet.StartAsync(devices: 1, secure.Credentials.Environment);
        var stranger = fleet.StartDevice(new() { ["FLASHFARM_JOIN_SECRET"] = Admin });
        await Eventually.TrueAsync(() => stranger.Error.Contains("join secret is wrong", StringComparison.Ordinal));

        foreach (var direct in new[] { true, false })
        {
            await using var farm = fleet.Connect(secure.Credentials.As(Alice, direct));
            await using var chip = await farm.LeaseAsync(Sample.Spec());
            Assert.Equal(0x92, (await chip.ReadIdAsync()).Span[0]);
            await farm.SaveSnapshotAsync(chip.Name, Sample.Name());

            Assert.Equal((direct, 1), (chip.IsDirect, (await farm.GetStatusAsync()).Instances));
            Assert.StartsWith("https://", (await farm.GetAsync(chip.Name)).Instance!.Url, StringComparison.Ordinal);
        }

        var logs = string.Concat(fleet.Processes.Select(process => process.Output + process.Error));
        Assert.All(Secrets, secret => Assert.DoesNotContain(secret, logs, StringComparison.Ordinal));
    }

    private Task<HttpAnswer> HttpAsync(HttpMethod method, string route, string? token) => Wire.HttpAsync(
        method, $"{secure.Process.HttpUrl}/{route}", null, secure.Credentials.CaFile, token is null
            ? []
            : [("Authorization", $"Bearer {token}")]);
}
