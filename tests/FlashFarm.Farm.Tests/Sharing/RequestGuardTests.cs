using System.Buffers;
using System.Buffers.Binary;
using System.Net;
using FlashFarm.Hosting;
using FlashFarm.V1;
using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;
using Grpc.Core;
using static FlashFarm.Tests.Credentials;

namespace FlashFarm.Tests;

/// <summary>What a request may cost before anyone has looked at what it asks for.</summary>
[Collection(nameof(TenantFarm))]
public sealed class RequestGuardTests(TenantFarm farm)
{
    private const int FourMegabytes = 4_000_000;

    [Fact]
    public async Task No_call_without_a_token_is_read_on_any_route()
    {
        await using var alice = farm.As(Alice);
        await using var chip = await alice.LeaseAsync(Sample.Spec());
        var instance = (await alice.GetAsync(chip.Name)).Instance!.Url;

        foreach (var method in FarmService.Descriptor.Methods.Concat(ChipService.Descriptor.Methods))
        {
            var path = $"{method.Service.FullName}/{method.Name}";
            string[] urls = method.Service == ChipService.Descriptor ? [farm.Url, instance] : [farm.Url];
            foreach (var url in urls.SelectMany(url => new[] { $"{url}/{path}", $"{url}/{path.ToUpperInvariant()}" }))
                Assert.Equal((url, StatusCode.Unauthenticated), (url, await StatusOfUnfinishedAsync(url, token: null)));
        }

        foreach (var route in new[] { "v1/profiles", "V1/profiles", $"v1/chips/{chip.Name}/execute" })
        {
            using var answer = await SendUnfinishedAsync($"{farm.Url}/{route}", "application/json", token: null);
            Assert.Equal((route, HttpStatusCode.Unauthorized), (route, answer.StatusCode));
        }
    }

    [Theory]
    [InlineData("flashfarm.v1.FarmService/AddProfile", Alice)]
    [InlineData("flashfarm.v1.FarmService/ListChips", Viewer)]
    [InlineData("flashfarm.v1.FarmService/Download", Viewer)]
    [InlineData("grpc.health.v1.Health/Check", null)]
    [InlineData("grpc.reflection.v1.ServerReflection/ServerReflectionInfo", null)]
    public async Task An_oversized_call_is_refused_by_its_stated_length(string method, string? token) =>
        Assert.Equal(StatusCode.ResourceExhausted, await StatusOfUnfinishedAsync($"{farm.Url}/{method}", token));

    [Fact]
    public async Task A_message_of_too_many_values_is_refused_where_large_ones_are_allowed()
    {
        await using var alice = farm.As(Alice);
        await using var chip = await alice.LeaseAsync(Sample.Spec());
        using var channel = Wire.Channel(farm.Url);
        var (chips, headers) = (new ChipService.ChipServiceClient(channel), Wire.Headers(chip.Name, Alice));
        var many = new Struct { Fields = { ["x"] = Value.ForList([.. Enumerable.Repeat(new Value(), MessageValues.Limit)]) } };
        using var upload = new FarmService.FarmServiceClient(channel).Upload(headers);
        using var drive = chips.Drive(headers);
        await upload.RequestStream.WriteAsync(new() { Spec = many });
        await drive.RequestStream.WriteAsync(new() { Steps = { Enumerable.Repeat(new Step(), MessageValues.Limit + 1) } });
        var json = $"{{\"steps\":[{string.Join(',', Enumerable.Repeat("{}", MessageValues.Limit))}]}}";

        string[] refusals =
        [
            await Wire.FailsAsync(StatusCode.InvalidArgument, () => upload.ResponseAsync),
            await Wire.FailsAsync(StatusCode.InvalidArgument, () => drive.ResponseStream.MoveNext()),
            await Wire.FailsAsync(
                StatusCode.InvalidArgument, async () => await chips.InjectAsync(new() { Rule = many }, headers)),
            (await Wire.HttpAsync(
                HttpMethod.Post, $"{farm.HttpUrl}/v1/chips/{chip.Name}/execute", json, null,
                ("Authorization", $"Bearer {Alice}")))
                .Refused(HttpStatusCode.BadRequest),
        ];

        Assert.All(refusals, refusal => Assert.Equal(MessageValues.TooMany, refusal));
    }

    [Fact]
    public async Task A_request_is_measured_after_it_is_decompressed_and_a_broken_one_is_named()
    {
        using var channel = Wire.Channel(farm.Url);
        var headers = Wire.Headers(token: Alice);
        var bytes = Marshallers.Create(message => message, (byte[] message) => message);
        var broken = channel.CreateCallInvoker().AsyncUnaryCall(
            new Method<byte[], byte[]>(MethodType.Unary, FarmService.Descriptor.FullName, "GetChip", bytes, bytes), null,
            new(headers), [0x0A, 0x7F]);
        Assert.Contains(
            "not a valid GetChipRequest", await Wire.FailsAsync(StatusCode.InvalidArgument, async () => await broken));

        headers.Add("grpc-internal-encoding-request", "gzip");
        Assert.Contains("256 KiB", await Wire.FailsAsync(StatusCode.ResourceExhausted, async () =>
            await new FarmService.FarmServiceClient(channel).GetChipAsync(new() { Name = new('x', 1 << 20) }, headers)));
    }

    [Fact]
    [Trait("Category", "Soak")]
    public async Task A_request_that_is_never_finished_breaks_no_stream_that_shares_its_connection_to_an_instance()
    {
        await using var alice = farm.As(Alice, direct: false);
        await using var chip = await alice.LeaseAsync(Sample.Spec());
        await using var events = (await chip.Lab.TraceAsync()).GetAsyncEnumerator();
        using var cancel = new CancellationTokenSource();
        var unfinished = SendUnfinishedAsync(
            $"{farm.Url}/flashfarm.v1.ChipService/Inspect", "application/grpc", Viewer, chip.Name, cancel.Token);

        // Kestrel's own patience with a slow request is five seconds.
        await Task.Delay(TimeSpan.FromSeconds(8));
        await chip.ResetAsync();

        Assert.True(await events.MoveNextAsync());
        await cancel.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => unfinished);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Values_are_counted_however_they_are_nested_and_damage_never_trips_the_count(int seed)
    {
        var random = new Random(seed);
        Value Tree(int values)
        {
            // A value in a list is one field, and a list within it a second.
            var inner = values > 1000 ? random.Next(values / 4, values - 2) : -1;
            var flat = Enumerable.Repeat(new Value(), inner < 0 ? values : values - inner - 2);
            return Value.ForList([.. inner < 0 ? flat : flat.Append(Tree(inner))]);
        }

        static bool AreTooMany(byte[] message) =>
            MessageValues.AreTooMany(new ReadOnlySequence<byte>(message), ListValue.Descriptor);
        var full = Tree(MessageValues.Limit).ListValue.ToByteArray();
        Assert.False(AreTooMany(full));
        Assert.True(AreTooMany(Tree(MessageValues.Limit + 1).ListValue.ToByteArray()));
        Assert.False(AreTooMany(new ListValue { Values = { Value.ForString(new('\n', FourMegabytes)) } }.ToByteArray()));
        for (var round = 0; round < 20; round++)
        {
            random.NextBytes(full.AsSpan(random.Next(full.Length - 16), 16));
            Assert.Null(Record.Exception(() => AreTooMany(full)));
        }
    }

    [Theory]
    [InlineData("v1/status")]
    [InlineData("v1/profiles")]
    [InlineData("flashfarm.v1.FarmService/GetStatus")]
    public async Task Grpc_s_content_type_takes_no_foreign_host_past_the_http_port(string route)
    {
        using var http = new HttpClient();
        using var request = new HttpRequestMessage(HttpMethod.Post, $"{farm.HttpUrl}/{route}")
        {
            Content = new ByteArrayContent([]) { Headers = { ContentType = new("application/grpc") } },
            Headers = { Host = "elsewhere.example", Authorization = new("Bearer", Admin) },
        };

        using var answer = await http.SendAsync(request);

        Assert.Equal(HttpStatusCode.Forbidden, answer.StatusCode);
        Assert.Contains("FLASHFARM_ALLOWED_HOSTS", await answer.Content.ReadAsStringAsync());
    }

    [Fact]
    public async Task Grpc_s_own_port_answers_to_any_name()
    {
        using var channel = Wire.Channel(farm.Url);
        var client = new FarmService.FarmServiceClient(channel).WithHost("farm.behind.a.proxy.example");

        Assert.Equal("eve", (await client.GetStatusAsync(new(), Wire.Headers(token: Viewer))).Caller);
    }

    private static async Task<StatusCode> StatusOfUnfinishedAsync(string url, string? token)
    {
        using var answer = await SendUnfinishedAsync(url, "application/grpc", token);
        return System.Enum.Parse<StatusCode>(answer.Headers.GetValues("grpc-status").Single());
    }

    /// <summary>Announces 4 MB and sends none of it, so only a server that does not wait for the body can answer.</summary>
    private static async Task<HttpResponseMessage> SendUnfinishedAsync(
        string url, string type, string? token, string chip = "any", CancellationToken cancel = default)
    {
        using var http = new HttpClient { Timeout = Eventually.Patience };
        using var request = new HttpRequestMessage(HttpMethod.Post, url)
        {
            Version = HttpVersion.Version20,
            VersionPolicy = HttpVersionPolicy.RequestVersionExact,
            Content = new UnfinishedBody { Headers = { ContentType = new(type) } },
            Headers = { Authorization = token is null ? null : new("Bearer", token) },
        };
        request.Headers.Add("flashfarm-chip", chip);
        return await http.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, cancel);
    }

    private sealed class UnfinishedBody : HttpContent
    {
        protected override Task SerializeToStreamAsync(Stream stream, TransportContext? context) =>
            SerializeToStreamAsync(stream, context, CancellationToken.None);

        protected override async Task SerializeToStreamAsync(
            Stream stream, TransportContext? context, CancellationToken cancellationToken)
        {
            var prefix = new byte[5];
            BinaryPrimitives.WriteInt32BigEndian(prefix.AsSpan(1), FourMegabytes);
            await stream.WriteAsync(prefix, cancellationToken);
            await stream.FlushAsync(cancellationToken);
            await Task.Delay(Timeout.Infinite, cancellationToken);
        }

        protected override bool TryComputeLength(out long length)
        {
            length = 0;
            return false;
        }
    }
}
