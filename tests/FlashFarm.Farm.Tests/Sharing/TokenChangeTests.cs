using FlashFarm.V1;
using Grpc.Core;
using static FlashFarm.Tests.Credentials;

namespace FlashFarm.Tests;

[Collection(nameof(TenantFarm))]
public sealed class TokenChangeTests(TenantFarm farm) : IAsyncLifetime
{
    private const string Carol = "carol-secret-0123456789";
    private const string Dave = "dave-secret-0123456789";

    private readonly FarmClient _alice = farm.As(Alice);
    private readonly FarmClient _carol = farm.As(Carol);

    public async Task InitializeAsync()
    {
        farm.WriteTokens($"{TenantFarm.Tokens}carol:user:{Carol}\n");
        await farm.PassUntilAsync(() => IsLetInAsync(Carol));
    }

    public async Task DisposeAsync()
    {
        await _carol.DisposeAsync();
        await _alice.DisposeAsync();
    }

    [Theory]
    [InlineData(true, "")]
    [InlineData(false, $"carol:viewer:{Carol}\n")]
    public async Task A_token_that_is_withdrawn_or_lowered_loses_its_streams_and_no_other_does(bool direct, string whatIsLeft)
    {
        var (hers, others) = (await _carol.LeaseAsync(Sample.Spec()), await _alice.LeaseAsync(Sample.Spec()));
        using Grpc.Net.Client.GrpcChannel channel = await farm.ChannelAsync(hers.Name, direct), gateway = Wire.Channel(farm.Url);
        var client = new ChipService.ChipServiceClient(channel);
        using var trace = client.Trace(new(), Wire.Headers(others.Name, Carol));
        using AsyncDuplexStreamingCall<DriveRequest, DriveResponse> drive = client.Drive(Wire.Headers(hers.Name, Carol)),
            otherDrive = client.Drive(Wire.Headers(others.Name, Alice));
        using var upload = new FarmService.FarmServiceClient(gateway).Upload(Wire.Headers(token: Carol));
        Assert.True(await trace.ResponseStream.MoveNext() && await RunsAsync(drive) && await RunsAsync(otherDrive));

        farm.WriteTokens($"{TenantFarm.Tokens}{whatIsLeft}dave:user:{Dave}-{direct}");
        await farm.PassUntilAsync(() => IsLetInAsync($"{Dave}-{direct}"));

        Func<Task>[] open =
            [() => Wire.ReadToEndAsync(trace.ResponseStream), () => drive.ResponseStream.MoveNext(), () => upload.ResponseAsync];
        foreach (var call in open)
            Assert.Contains("withdrawn", await Wire.FailsAsync(StatusCode.Unauthenticated, call));
        await Sample.RefusedAsync(FarmError.Denied, async () => await hers.ResetAsync());
        Assert.True(await RunsAsync(otherDrive));
        await client.InspectPageAsync(new(), Wire.Headers(others.Name, $"{Dave}-{direct}"));
        await using var admin = farm.As(Admin);
        await admin.DeleteAsync(hers.Name);
    }

    [Theory]
    [InlineData("")]
    [InlineData("# nobody\n")]
    [InlineData($"root:admin:{Admin}\nalice:us")]
    public async Task A_file_that_cannot_be_used_changes_nothing_and_never_opens_the_farm(string text)
    {
        farm.WriteTokens(text);
        var looks = 0;
        await farm.PassUntilAsync(() => Task.FromResult(++looks > 5));

        Assert.True(await IsLetInAsync(Carol));
        Assert.False(await IsLetInAsync(null));
        farm.WriteTokens(TenantFarm.Tokens);
        await farm.PassUntilAsync(async () => !await IsLetInAsync(Carol));
    }

    private static async Task<bool> RunsAsync(AsyncDuplexStreamingCall<DriveRequest, DriveResponse> drive)
    {
        await drive.RequestStream.WriteAsync(new() { Steps = { new Step { DelayNs = 1 } } });
        return await drive.ResponseStream.MoveNext();
    }

    private async Task<bool> IsLetInAsync(string? token)
    {
        await using var client = farm.Connect(new() { Token = token });
        return await Record.ExceptionAsync(() => client.GetStatusAsync()) is not FarmException { Error: FarmError.Denied };
    }
}
