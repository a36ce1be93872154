using System.Text.Json.Serialization;

namespace FlashFarm.Storage;

/// <summary>One JSON field of the registry, named <c>kind/name</c>. These property names are the stored format.</summary>
internal abstract record Entry
{
    public required string Name { get; init; }

    /// <summary>The registry version that made it; 0 if an earlier release did.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public long Made { get; init; }

    /// <summary>The registry version that last changed it; 0 if an earlier release did.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public long Changed { get; init; }
}

/// <summary>A chip, from the moment it is asked for.</summary>
internal sealed record ChipEntry : Entry
{
    /// <summary>Names its records, so that a later chip of the same name shares nothing with it.</summary>
    public required string Id { get; init; }

    public required string Part { get; init; }

    /// <summary>The resolved spec, as JSON.</summary>
    public required string Spec { get; init; }

    public required IReadOnlyDictionary<string, string> Labels { get; init; }

    public required bool Scratch { get; init; }

    public required Request Request { get; init; }

    public LeaseEntry? Lease { get; init; }

    /// <summary>The process that hosts it.</summary>
    [JsonPropertyName("instanceId")]
    public string? DeviceId { get; init; }

    /// <summary>Which of that process's instances does.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public int Slot { get; init; }

    /// <summary>The registry version at which it was last handed to an instance.</summary>
    public long Epoch { get; init; }

    /// <summary>The registry version at which its instance last had something new to learn.</summary>
    public long Revision { get; init; }

    /// <summary>The last revision that an instance carried out; 0 until the chip is first ready.</summary>
    public long AppliedRevision { get; init; }

    /// <summary>The snapshot it has yet to be filled from.</summary>
    public Fill? Fill { get; init; }

    public FillRefusal? RefusedFill { get; init; }

    /// <summary>Why it is lost.</summary>
    public string? Problem { get; init; }

    /// <summary>The registry version at which a backup took it back on purpose. Earlier writes are not missed.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public long TakenBack { get; init; }

    [JsonIgnore]
    public string Holder => Lease?.Request.Caller ?? Request.Caller;

    [JsonIgnore]
    public bool IsReady => DeviceId is not null && AppliedRevision == Revision;

    /// <summary>Whether it has never been ready, so that nobody can have used it.</summary>
    [JsonIgnore]
    public bool IsNew => AppliedRevision == 0;

    /// <summary>Whether it is only a request in the queue so far.</summary>
    [JsonIgnore]
    public bool IsQueued => IsNew && DeviceId is null && Problem is null;

    /// <summary>The chip once its instance has gone.</summary>
    public ChipEntry WithoutInstance() => DeviceId is null ? this : this with
    {
        DeviceId = null,
        Slot = 0,
        Problem = this is { Scratch: true, IsNew: false, Fill: null }
            ? "It was a scratch chip, and the instance that held its pages is gone."
            : null,
    };
}

/// <summary>Who asked for a chip or a lease, and their place in the queue.</summary>
internal sealed record Request(
    string Id, string Caller, bool ByAdmin, long Ticket, DateTimeOffset Time, DateTimeOffset Deadline, string? TraceParent);

internal sealed record LeaseEntry(string Id, Request Request, TimeSpan Ttl, DateTimeOffset Expires, bool Fresh);

internal sealed record Fill(string Id, string SnapshotId)
{
    /// <summary>The spec to go back to if the store has no room for the snapshot; null if the chip had no data.</summary>
    public string? FormerSpec { get; init; }
}

/// <summary>A filling that changed nothing, and why.</summary>
internal sealed record FillRefusal(string FillId, string Reason);

/// <summary>A request for a lease on an existing chip. Its name becomes the lease's id.</summary>
internal sealed record WaiterEntry(string? Part, IReadOnlyDictionary<string, string> Labels, TimeSpan Ttl, Request Request)
    : Entry;

/// <summary>A device process. Its name is its id.</summary>
internal sealed record DeviceEntry(string Url, string Host, int Pid, string Certificate, DateTimeOffset Joined) : Entry
{
    /// <summary>How many instances it carries beside the first.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public int MoreInstances { get; init; }

    [JsonIgnore]
    public int Instances => 1 + MoreInstances;
}

internal sealed record ProfileEntry(string Definition, string Owner) : Entry;

internal sealed record SnapshotEntry(
    string Id, string Part, string Spec, string Chip, string Owner, long Size, DateTimeOffset Time) : Entry
{
    /// <summary>When a temporary one is deleted.</summary>
    public DateTimeOffset? Expires { get; init; }

    /// <summary>Why it is lost.</summary>
    public string? Problem { get; init; }
}

/// <summary>Records to delete when due. Its name is their id.</summary>
internal sealed record TrashEntry(DateTimeOffset Due) : Entry;

[JsonSourceGenerationOptions(
    PropertyNamingPolicy = JsonKnownNamingPolicy.CamelCase, DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull)]
[JsonSerializable(typeof(ChipEntry))]
[JsonSerializable(typeof(WaiterEntry))]
[JsonSerializable(typeof(DeviceEntry))]
[JsonSerializable(typeof(ProfileEntry))]
[JsonSerializable(typeof(SnapshotEntry))]
[JsonSerializable(typeof(TrashEntry))]
internal sealed partial class EntryJson : JsonSerializerContext;
