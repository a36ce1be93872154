using System.Collections.Concurrent;
using FlashFarm.V1;

namespace FlashDevice.Service;

/// <summary>The instances that this process carries. They share its runtime, its port and its connections.</summary>
internal sealed class Instances : IDisposable
{
    private readonly CancellationTokenSource _notFree = new();
    private readonly ConcurrentDictionary<string, HostedChip> _chips = new(StringComparer.OrdinalIgnoreCase);

    public Instances(DeviceOptions options, Store store, Reporter reporter, ILogger<Instance> logger)
    {
        All = [.. Enumerable.Range(0, options.Instances).Select(slot => new Instance(slot, this, store, reporter, logger))];
        store.Doubted += CheckStore;
    }

    public Instance[] All { get; }

    public bool AreSeveral => All.Length > 1;

    public bool IsDraining { get; private set; }

    /// <summary>Cancelled when the first chip is assigned, or the process stops.</summary>
    public CancellationToken NotFree => _notFree.Token;

    public void Assign(Assignment assignment)
    {
        if (assignment.ChipId is not "")
            _ = _notFree.CancelAsync();
        All.ElementAtOrDefault(assignment.Slot)?.Assign(assignment);
    }

    public HostedChip? Find(string name) => _chips.GetValueOrDefault(name);

    /// <summary>The chip that an orchestrator expects in a slot.</summary>
    public HostedChip Expect(int slot, string chipId, long epoch) =>
        All.ElementAtOrDefault(slot)?.Chip is { Custody.Assignment: var assignment } chip
        && (assignment.ChipId, assignment.Epoch) == (chipId, epoch)
            ? chip
            : throw Refusal.Unavailable("The chip moved to another instance before it could be copied. Try again.");

    /// <summary>Lets calls reach a chip. An earlier one of its name may still be in another slot.</summary>
    public void Publish(HostedChip chip) => _chips.AddOrUpdate(
        chip.Name, chip, (_, other) => other.Custody.Assignment.Epoch > chip.Custody.Assignment.Epoch ? other : chip);

    public void Withdraw(HostedChip chip) => _chips.TryRemove(KeyValuePair.Create(chip.Name, chip));

    public void CheckStore()
    {
        foreach (var instance in All)
            instance.Chip?.CheckStore();
    }

    public Task DrainAsync()
    {
        IsDraining = true;
        _ = _notFree.CancelAsync();
        return Task.WhenAll(All.Select(instance => instance.DrainAsync()));
    }

    public void Dispose() => _notFree.Dispose();
}
