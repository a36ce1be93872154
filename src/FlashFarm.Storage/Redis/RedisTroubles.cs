using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>A cluster is moving the slot of the keys, and meanwhile serves only calls that name one.</summary>
internal sealed class SlotMovingException(string message, Exception cause) : StoreUnavailableException(message, cause);

/// <summary>Turns the client's failures into their cause and its fix.</summary>
internal static class RedisTroubles
{
    public static bool IsOne(Exception error) =>
        error is RedisException or RedisTimeoutException or RedisCommandException or ObjectDisposedException;

    /// <summary>Whether a new connection might fare better: the address may now lead to another server.</summary>
    public static bool BlamesTheConnection(Exception error) => error is not RedisServerException || Says(error, "READONLY");

    public static string Silence(string name) => $"{name} does not answer: it is frozen, overloaded or cut off.";

    /// <param name="name">The store's.</param>
    /// <param name="error">Why a call failed.</param>
    /// <param name="lastFailure">Why the last connection did, if none has worked since.</param>
    /// <param name="distrust">Why its certificate was refused, if the last one was.</param>
    public static StoreUnavailableException Explain(string name, Exception error, Exception? lastFailure, string? distrust)
    {
        bool Has(params string[] signs) => Says(error, signs) || (error is RedisConnectionException && Says(lastFailure, signs));

        if (Has("OOM "))
            return new StoreFullException($"{name} is out of memory. Delete chips or snapshots, or raise its maxmemory.", error);
        if (Has("TRYAGAIN"))
            return new SlotMovingException($"{name} is moving a slot. If that lasts, run 'redis-cli --cluster fix'.", error);
        return new(
            Has("LOADING", "Loading") ? $"{name} is still loading its data. The farm goes on when it has."
            : Has("MISCONF") ? $"{name} cannot save to its disk, and refuses every write (MISCONF). See its log, and make room."
            : Has("READONLY", "replica") && !Has("NOREPLICAS")
                ? $"{name} is a replica, and takes no writes (READONLY). Give the primary's address, or wait for the fail-over."
            : Has("NOAUTH", "WRONGPASS", "password") ? $"{name} refused the user or the password. Check them in its address."
            : error is RedisServerException or RedisCommandException ? $"{name} refused: {error.Message}"
            : distrust is not null ? $"{name} {distrust}"
            : error is RedisTimeoutException || Says(error, "Timeout") ? Silence(name)
            : $"{name} does not answer. Check that it runs, its address, and whether it wants TLS.",
            error);
    }

    public static string? Distrust(X509Certificate? certificate, X509Chain? chain, SslPolicyErrors errors)
    {
        if (errors == SslPolicyErrors.None)
            return null;
        if (!errors.HasFlag(SslPolicyErrors.RemoteCertificateChainErrors))
            return $"has a certificate for another name ({certificate?.Subject}). Use that name, or add sslHost=NAME.";
        return chain?.ChainStatus.Any(status => status.Status == X509ChainStatusFlags.NotTimeValid) == true
            ? "has a certificate that has expired, or is not valid yet. Renew it."
            : $"has a certificate from a CA that is not trusted here ({certificate?.Issuer}). "
                + "Name the CA's PEM file in the address: add ,ca=FILE, or in a URL ?ca=FILE.";
    }

    private static bool Says(Exception? error, params string[] signs) => error switch
    {
        null => false,
        AggregateException several => several.InnerExceptions.Any(each => Says(each, signs)),
        _ => signs.Any(sign => error.Message.Contains(sign, StringComparison.Ordinal)) || Says(error.InnerException, signs),
    };
}
