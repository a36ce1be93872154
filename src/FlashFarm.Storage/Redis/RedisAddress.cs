using System.Globalization;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>A Redis address. It may hold a password, so no message here repeats it.</summary>
/// <param name="Options">Where Redis is, and how to sign in.</param>
/// <param name="Authorities">What signed its certificate, if that is not among the system's roots.</param>
internal sealed record RedisAddress(ConfigurationOptions Options, X509Certificate2Collection? Authorities)
{
    private const string CaKey = "ca=";

    public static RedisAddress Parse(string address)
    {
        try
        {
            var parsed = address.Contains("://", StringComparison.Ordinal) ? FromUrl(new Uri(address)) : FromList(address);
            if (parsed.Options.EndPoints.Count == 0 || parsed.Options.DefaultDatabase < 0)
                throw new FormatException();
            return parsed is { Authorities: not null, Options.Ssl: false }
                ? throw new InvalidInputException("The Redis address names a CA but no TLS. Add ssl=true, or write rediss://.")
                : parsed;
        }
        catch (Exception error) when (error is (ArgumentException or FormatException) and not InvalidInputException)
        {
            throw new InvalidInputException(
                "The Redis address is not valid. Write host:port[,password=...][,ssl=true], or a redis:// or rediss:// URL.");
        }
    }

    private static bool NamesCa(string option) => option.TrimStart().StartsWith(CaKey, StringComparison.OrdinalIgnoreCase);

    private static RedisAddress FromList(string address)
    {
        var options = address.Split(',').ToLookup(NamesCa);
        return new(ConfigurationOptions.Parse(string.Join(',', options[false])), ReadAuthorities(options[true].LastOrDefault()));
    }

    private static RedisAddress FromUrl(Uri url)
    {
        if (url.Scheme is not ("redis" or "rediss"))
            throw new FormatException();

        var options = new ConfigurationOptions { Ssl = url.Scheme == "rediss" };
        options.EndPoints.Add(url.DnsSafeHost, url.IsDefaultPort ? 6379 : url.Port);
        if (url.UserInfo.Length > 0)
        {
            var credentials = url.UserInfo.Split(':', 2);
            options.Password = Uri.UnescapeDataString(credentials[^1]);
            if (credentials is [{ Length: > 0 } user, _])
                options.User = Uri.UnescapeDataString(user);
        }

        if (url.AbsolutePath.Trim('/') is { Length: > 0 } database)
        {
            options.DefaultDatabase = ushort.TryParse(database, CultureInfo.InvariantCulture, out var number)
                ? number
                : throw new FormatException();
        }

        var query = url.Query.TrimStart('?').Split('&').Select(Uri.UnescapeDataString).ToList();
        return query.Exists(pair => pair.Split('=')[0].ToUpperInvariant() is "DB" or "DATABASE" or "DEFAULTDATABASE")
            ? throw new InvalidInputException("The Redis URL names a database after '?'. Put it in the path: redis://HOST/2.")
            : new(options, ReadAuthorities(query.FindLast(NamesCa)));
    }

    private static X509Certificate2Collection? ReadAuthorities(string? option)
    {
        if (option?.Trim()[CaKey.Length..] is not { } path)
            return null;
        try
        {
            X509Certificate2Collection authorities = [];
            authorities.ImportFromPemFile(path);
            return authorities.Count > 0 ? authorities : throw new IOException("It holds no certificate in PEM.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or CryptographicException)
        {
            throw new InvalidInputException($"The CA file in the Redis address, {path}, cannot be used: {error.Message}");
        }
    }
}
