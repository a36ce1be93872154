using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>The format's version and key names, as <c>docs/storage-format.md</c> describes them.</summary>
internal static class RedisFormat
{
    /// <summary>Format 2 is the data folder's.</summary>
    public const int Version = 3;
    public const string VersionField = "format";

    private const int FormerVersion = 1;

    // A cluster moves a key as one string of at most 512 MB, and serves nobody while it does.
    private const int PartBytes = 16 << 20;

    public static readonly RedisKey Registry = "flashfarm:registry";
    public static readonly RedisKey Sightings = "flashfarm:sightings";
    public static readonly RedisChannel Changes = RedisChannel.Literal("flashfarm:changes");

    /// <summary>The braces are a hash tag: a cluster keeps all of one chip's keys on one node.</summary>
    public static RedisKey Key(string id, string name) => $"flashfarm:{{{id}}}:{name}";

    public static int RowsPerPart(ChipSpec spec) => PartBytes / spec.Part!.RawPageSize;

    public static void Check(RedisValue stored)
    {
        if (!stored.TryParse(out int version) || version is not (Version or FormerVersion))
        {
            throw new StoredDataException(
                $"The store holds data of format {stored}, and this FlashFarm reads formats {FormerVersion} and {Version} "
                + "in Redis. Upgrade FlashFarm.");
        }
    }
}
