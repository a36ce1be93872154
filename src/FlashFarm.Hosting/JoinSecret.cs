using System.Security.Cryptography;
using FlashFarm.Protocol;
using Grpc.Core;

namespace FlashFarm.Hosting;

/// <summary>What orchestrators and instances prove themselves to each other with. An open farm has none.</summary>
internal sealed class JoinSecret(string? secret)
{
    public bool IsSet => secret is not null;

    public static JoinSecret Read(Settings settings) =>
        settings.Secret("JOIN_SECRET") is var secret && (secret is null || Secrets.IsValid(secret))
        ? new(secret)
        : throw Settings.Bad("JOIN_SECRET", $"is weak. {Secrets.Rule}");

    public Metadata Headers() => secret is null ? [] : new() { { CallHeaders.Authorization, CallHeaders.BearerPrefix + secret } };

    public void Require(ServerCallContext context)
    {
        var offered = Secrets.BearerOf(context.GetHttpContext().Request) ?? "";
        if (secret is not null && !CryptographicOperations.FixedTimeEquals(Secrets.Digest(offered), Secrets.Digest(secret)))
        {
            throw Refusal.Unauthenticated(
                "The join secret is wrong. Give instances and orchestrators one FLASHFARM_JOIN_SECRET.");
        }
    }
}
