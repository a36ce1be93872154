using System.Text.Json.Nodes;
using FlashFarm.V1;
using Google.Protobuf.WellKnownTypes;

namespace FlashFarm.Orchestrator.Api;

/// <summary>The registry as clients see it.</summary>
internal static class Views
{
    public static IEnumerable<T> ByName<T>(this IEnumerable<T> entries)
        where T : Entry => entries.OrderBy(entry => entry.Name, StringComparer.OrdinalIgnoreCase);

    public static IEnumerable<ChipEntry> Chips(FarmState state) => state.All<ChipEntry>().Where(chip => !chip.IsQueued);

    public static IEnumerable<QueuedRequest> Queue(FarmState state) =>
        state.Chips.Homeless.Where(chip => chip.IsQueued).Select(chip => (chip.Request, chip.Part, Existing: false))
            .Concat(state.All<WaiterEntry>().Select(waiter => (waiter.Request, Part: waiter.Part ?? "", Existing: true)))
            .OrderBy(queued => queued.Request.Ticket)
            .Select(queued => new QueuedRequest
            {
                Holder = queued.Request.Caller,
                Part = queued.Part,
                Existing = queued.Existing,
                CreateTime = queued.Request.Time.ToTimestamp(),
            });

    public static FarmChipState StateOf(ChipEntry chip) => chip switch
    {
        { Problem: not null } => FarmChipState.Lost,
        { DeviceId: null } => FarmChipState.Waiting,
        { IsReady: true } => FarmChipState.Ready,
        _ => FarmChipState.Starting,
    };

    public static FarmChip Of(ChipEntry chip, FarmState state, ChipActivity? activity, bool withSpec) => new()
    {
        Name = chip.Name,
        Id = chip.Id,
        Part = chip.Part,
        Spec = withSpec ? StructOf(chip.Spec) : null,
        Labels = { chip.Labels.ToDictionary() },
        State = StateOf(chip),
        Problem = chip.Problem ?? "",
        Owner = chip.Request.Caller,
        Holder = chip.Holder,
        Lease = chip.Lease is { } lease ? Of(lease) : null,
        Epoch = chip.Epoch,
        Instance = state.Find<DeviceEntry>(chip.DeviceId) is { } device ? Of(device, chip.Slot) : null,
        Activity = activity ?? new(),
        CreateTime = chip.Request.Time.ToTimestamp(),
    };

    public static Lease Of(LeaseEntry lease) =>
        new() { Id = lease.Id, Ttl = lease.Ttl.ToDuration(), ExpireTime = lease.Expires.ToTimestamp(), Fresh = lease.Fresh };

    public static Snapshot Of(SnapshotEntry snapshot) => new()
    {
        Name = snapshot.Name,
        Part = snapshot.Part,
        Chip = snapshot.Chip,
        Owner = snapshot.Owner,
        SizeBytes = snapshot.Size,
        CreateTime = snapshot.Time.ToTimestamp(),
        Problem = snapshot.Problem ?? "",
    };

    public static Struct StructOf(string json) => Documents.ToStruct(JsonNode.Parse(json)!.AsObject());

    private static Instance Of(DeviceEntry device, int slot) => new()
    {
        Id = device.Name,
        Url = device.Url,
        Host = device.Host,
        Pid = device.Pid,
        Certificate = device.Certificate,
        Slot = slot,
    };
}
