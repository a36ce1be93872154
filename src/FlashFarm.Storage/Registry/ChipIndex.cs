using System.Collections.Immutable;
using Group = System.Collections.Immutable.ImmutableDictionary<string, FlashFarm.Storage.ChipEntry>;

namespace FlashFarm.Storage;

/// <summary>The registry's chips by what they are looked up by, so that no request has to go through them all.</summary>
internal sealed class ChipIndex
{
    private readonly ImmutableDictionary<Tag, Group> _groups;

    private ChipIndex(ImmutableDictionary<Tag, Group> groups) => _groups = groups;

    private enum By
    {
        Device,
        Lease,
        Request,
        Caller,
        Snapshot,
        Homeless,
        Lasting,
    }

    public static ChipIndex Empty { get; } = new([]);

    /// <summary>Those that wait for an instance.</summary>
    public IEnumerable<ChipEntry> Homeless => Find(new(By.Homeless)).Values;

    /// <summary>Those that were not made for a lease.</summary>
    public IEnumerable<ChipEntry> Lasting => Find(new(By.Lasting)).Values;

    /// <summary>A device's chips by their ids. It is the same object for as long as none of them changes.</summary>
    public IReadOnlyDictionary<string, ChipEntry> On(string deviceId) => Find(new(By.Device, deviceId));

    public ChipEntry? Under(string leaseId) => Find(new(By.Lease, leaseId)).Values.FirstOrDefault();

    /// <summary>The chip that a request made or leased, if it was sent before.</summary>
    public ChipEntry? For(Request request) => Find(TagOf(request)).Values.FirstOrDefault();

    /// <summary>How many a token owns or holds.</summary>
    public int CountOf(string caller) => Find(new(By.Caller, caller)).Count;

    public bool AnyFillsFrom(string snapshotId) => !Find(new(By.Snapshot, snapshotId)).IsEmpty;

    public ChipIndex Replace(ChipEntry? before, ChipEntry? after)
    {
        var groups = _groups.ToBuilder();
        HashSet<Tag> tags = after is null ? [] : [.. TagsOf(after)];
        foreach (var tag in before is null ? [] : TagsOf(before).Where(tag => before.Id != after?.Id || !tags.Contains(tag)))
        {
            if (groups.GetValueOrDefault(tag)?.Remove(before!.Id) is { IsEmpty: false } rest)
                groups[tag] = rest;
            else
                groups.Remove(tag);
        }

        foreach (var tag in tags)
            groups[tag] = groups.GetValueOrDefault(tag, Group.Empty).SetItem(after!.Id, after);
        return new(groups.ToImmutable());
    }

    private static Tag TagOf(Request request) => new(By.Request, $"{request.Caller} {request.Id}");

    private static IEnumerable<Tag> TagsOf(ChipEntry chip)
    {
        yield return TagOf(chip.Request);
        yield return new(By.Caller, chip.Request.Caller);
        if (chip.DeviceId is not null)
            yield return new(By.Device, chip.DeviceId);
        else if (chip.Problem is null)
            yield return new(By.Homeless);
        if (chip.Fill is { } fill)
            yield return new(By.Snapshot, fill.SnapshotId);
        if (chip.Lease is not { Fresh: true })
            yield return new(By.Lasting);
        if (chip.Lease is not { } lease)
            yield break;
        yield return new(By.Lease, lease.Id);
        yield return TagOf(lease.Request);
        yield return new(By.Caller, lease.Request.Caller);
    }

    private Group Find(Tag tag) => _groups.GetValueOrDefault(tag, Group.Empty);

    private readonly record struct Tag(By By, string Value = "");
}
