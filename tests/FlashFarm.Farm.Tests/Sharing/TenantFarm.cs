using Grpc.Net.Client;
using static FlashFarm.Tests.Credentials;

namespace FlashFarm.Tests;

/// <summary>A farm with an admin, two users and a viewer, whose tokens' file a test can change.</summary>
public sealed class TenantFarm : ClockedFarm, IDisposable
{
    public const int ChipsPerUser = 8;

    public const string Tokens = $"root:admin:{Admin}\nalice:user:{Alice}\nbob:user:{Bob}\neve:viewer:{Viewer}\n";

    private readonly TempFolder _folder = new();

    public TenantFarm() =>
        (Variables["TOKENS_FILE"], Variables["MAX_CHIPS_PER_TOKEN"]) = (WriteTokens(Tokens), $"{ChipsPerUser}");

    public string WriteTokens(string text) => _folder.Write("tokens", text);

    public FarmClient As(string token, bool direct = true) =>
        Connect(new() { Token = token, Direct = direct, LeaseTtl = TimeSpan.FromDays(1) });

    /// <summary>A channel to a chip's instance, or else to the gateway.</summary>
    public async Task<GrpcChannel> ChannelAsync(string chip, bool direct)
    {
        await using var viewer = As(Viewer);
        return Wire.Channel(direct ? (await viewer.GetAsync(chip)).Instance!.Url : Url);
    }

    public void Dispose() => _folder.Dispose();
}

[CollectionDefinition(nameof(TenantFarm))]
public sealed class TenantFarmUsers : ICollectionFixture<TenantFarm>;
