using System.Diagnostics;

namespace FlashFarm.Orchestrator.Api;

/// <summary>
/// Stores lease renewals together, at most once a second. One change for each would be most of an idle farm's work.
/// </summary>
internal sealed class Renewals(OrchestratorOptions options, Farm farm)
{
    private static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);

    // A lease with less left than this does not wait for others.
    private static readonly TimeSpan Urgent = TimeSpan.FromSeconds(10);

    private readonly Lock _lock = new();
    private (HashSet<string> Leases, Task<FarmState> Stored)? _gathering;
    private long _lastStored;

    /// <summary>Renews a lease unless it has ended meanwhile, and returns the registry as it was stored.</summary>
    public Task<FarmState> RenewAsync(LeaseEntry lease)
    {
        if (lease.Expires - options.Time.GetUtcNow() < Urgent)
            return StoreAsync([lease.Id]);
        lock (_lock)
        {
            _gathering ??= ([], Task.Run(GatherAsync));
            _gathering.Value.Leases.Add(lease.Id);
            return _gathering.Value.Stored;
        }
    }

    private async Task<FarmState> GatherAsync()
    {
        if (Interval - Stopwatch.GetElapsedTime(Volatile.Read(ref _lastStored)) is { Ticks: > 0 } left)
            await Task.Delay(left);
        HashSet<string> leases;
        lock (_lock)
            (leases, _gathering, _lastStored) = (_gathering!.Value.Leases, null, Stopwatch.GetTimestamp());
        return await StoreAsync(leases);
    }

    private Task<FarmState> StoreAsync(HashSet<string> leases) => farm.ChangeAsync(edit =>
    {
        foreach (var chip in leases.Select(edit.State.Chips.Under).OfType<ChipEntry>())
            edit.Put(chip with { Lease = chip.Lease! with { Expires = edit.Now + chip.Lease.Ttl } });
        return edit.State;
    });
}
