using FlashFarm.V1;

namespace FlashFarm;

/// <summary>A snapshot that a farm does not list, and that lasts until it is disposed of.</summary>
internal sealed class TemporarySnapshot(FarmConnection farm, string name) : Checkpoint
{
    public string Name => name;

    public static async Task<TemporarySnapshot> SaveAsync(
        FarmConnection farm, string chip, string? leaseId, CancellationToken cancel)
    {
        var request = new SaveSnapshotRequest { Chip = chip, Temporary = true };
        var saving = farm.CallAsync(
            farm.Farm.SaveSnapshotAsync, request, cancel, patience: FarmClient.CopyPatience, headers: farm.Headers(leaseId));
        return new(farm, (await saving.ConfigureAwait(false)).Snapshot.Name);
    }

    public Task RestoreAsync(string chip, string? leaseId, CancellationToken cancel) => farm.CallAsync(
        farm.Farm.RestoreSnapshotAsync, new RestoreSnapshotRequest { Chip = chip, Name = name }, cancel,
        patience: FarmClient.CopyPatience, headers: farm.Headers(leaseId));

    /// <summary>A failure must not hide the outcome of the work, and the farm deletes what is left after a day.</summary>
    public override async ValueTask DisposeAsync()
    {
        Task deleting = farm.CallAsync(farm.Farm.DeleteSnapshotAsync, new DeleteSnapshotRequest { Name = name }, default);
        await deleting.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }
}
