using System.Collections.Immutable;
using System.Globalization;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>One copy of a chip's records: a hash for each range of pages in use. Part 0 also has all other records.</summary>
internal sealed class RedisSide
{
    private readonly string _id;

    private RedisSide(string id, string name, ImmutableSortedSet<int> parts) =>
        (_id, Name, Parts, Text) = (id, name, parts, string.Join(' ', parts.Skip(1).Select(part => $"{part}").Prepend(name)));

    public string Name { get; }

    public ImmutableSortedSet<int> Parts { get; }

    /// <summary>As the head has it: the name, and then the parts other than 0.</summary>
    public string Text { get; }

    /// <summary>Kept, since garbage from each look at an idle chip would make its process collect.</summary>
    public RedisKey[] Keys => field ??= [.. Parts.Select(KeyOf)];

    public static RedisSide Parse(string id, string text)
    {
        var words = text.Split(' ');
        return new(id, words[0], [0, .. words.Skip(1).Select(part => int.Parse(part, CultureInfo.InvariantCulture))]);
    }

    public static int PartOf(RecordKey key, int rowsPerPart) => key.Kind == RecordKind.Page ? key.Index / rowsPerPart : 0;

    public RedisKey KeyOf(int part) => RedisFormat.Key(_id, part == 0 ? Name : $"{Name}.{part}");

    public RedisSide With(int part) => Parts.Contains(part) ? this : new(_id, Name, Parts.Add(part));
}

/// <summary>What a head says.</summary>
/// <param name="Claimed">The last write of any kind.</param>
/// <param name="Stored">The last write that changed records.</param>
/// <param name="Side">Where the records are.</param>
/// <param name="Spare">What a rewrite has left over, or may have.</param>
/// <param name="FillId">Names the last filling from a snapshot.</param>
/// <param name="RowsPerPart">Null in format 1, which has only part 0.</param>
/// <param name="HasJournal">Whether the head itself holds records, which count over the side's.</param>
/// <param name="IsStale">Whether a host found writes missing, and has not stored them again.</param>
internal sealed record RedisHead(
    WriteMark Claimed, WriteMark Stored, RedisSide Side, RedisSide? Spare, string FillId, int? RowsPerPart, bool HasJournal,
    bool IsStale)
{
    /// <summary>The side that records have until their first rewrite.</summary>
    public const string FirstSide = "a";

    public static readonly RedisValue[] Fields =
        ["epoch", "write", "stored", "side", "spare", "fill", "rows", "journal", "stale"];

    public static RedisHead? Parse(string id, RedisValue[] values)
    {
        if (values is not [var epoch, var write, var stored, { IsNull: false } side, var spare, var fill, var rows, _, _])
            return null;

        // Format 1 took turns between two names.
        var spareText = !spare.IsNull ? spare.ToString() : rows.IsNull ? (side == FirstSide ? "b" : FirstSide) : null;
        return new(
            new((long)epoch, (long)write),
            stored.ToString().Split(' ') is [var first, var second] ? new(Number(first), Number(second)) : default,
            RedisSide.Parse(id, side.ToString()),
            spareText is null ? null : RedisSide.Parse(id, spareText),
            fill.ToString(),
            (int?)rows,
            HasJournal: !values[^2].IsNull,
            IsStale: !values[^1].IsNull);
    }

    private static long Number(string text) => long.Parse(text, CultureInfo.InvariantCulture);
}
