using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>Reads a Redis address. It may hold a password, so no message here repeats it.</summary>
internal static class RedisAddress
{
    public static ConfigurationOptions Parse(string address)
    {
        try
        {
            var options = address.Contains("://", StringComparison.Ordinal)
                ? FromUrl(new Uri(address))
                : ConfigurationOptions.Parse(address);
            return options.EndPoints.Count > 0 ? options : throw new FormatException();
        }
        catch (Exception error) when (error is ArgumentException or FormatException)
        {
            throw new InvalidInputException(
                "The Redis address is not valid. Write host:port[,password=...][,ssl=true], or a redis:// or rediss:// URL.");
        }
    }

    private static ConfigurationOptions FromUrl(Uri url)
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
            options.DefaultDatabase = byte.TryParse(database, out var number) ? number : throw new FormatException();
        return options;
    }
}
