using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>The format's version and key names, as <c>docs/storage-format.md</c> describes them.</summary>
internal static class RedisFormat
{
    public const int Version = 1;
    public const string VersionField = "format";

    public static readonly RedisKey Registry = "flashfarm:registry";
    public static readonly RedisKey Sightings = "flashfarm:sightings";
    public static readonly RedisChannel Changes = RedisChannel.Literal("flashfarm:changes");

    /// <summary>The braces are a hash tag: a cluster keeps all of one chip's keys on one node.</summary>
    public static RedisKey Key(string id, string name) => $"flashfarm:{{{id}}}:{name}";

    public static void Check(RedisValue stored)
    {
        if (!stored.TryParse(out int version) || version != Version)
        {
            throw new StoredDataException(
                $"The store holds data of format {stored}, and this FlashFarm reads format {Version}. Upgrade FlashFarm.");
        }
    }
}
