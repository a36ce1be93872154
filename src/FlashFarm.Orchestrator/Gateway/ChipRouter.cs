using FlashDevice.Core;
using FlashFarm.Orchestrator.Api;
using FlashFarm.Orchestrator.Fleet;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>Finds the instance that has a chip, waiting a while for one that is on the move.</summary>
internal sealed class ChipRouter(OrchestratorOptions options, Registry registry, DeviceConnections connections)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    public async Task<(ChipEntry Chip, DeviceConnection Device)> FindAsync(string name, CancellationToken cancel)
    {
        Names.Check(name, "chip");
        var state = await LatestAsync(name);
        using var limit = new TimeLimit(Patience, options.Time, cancel);
        try
        {
            if (!IsSettled(state.Chip(name)))
                state = await registry.WaitAsync(now => IsSettled(now.Chip(name)) ? now : null, limit.Token);
        }
        catch (OperationCanceledException) when (!cancel.IsCancellationRequested)
        {
            throw Refusal.Unavailable($"Chip {name} is still waiting for an instance, or loading. Try again, or add instances.");
        }

        var chip = state.Chip(name);
        return chip.Problem is { } problem
            ? throw Refusal.Lost(chip.Name, problem)
            : (chip, connections.To(state.Find<DeviceEntry>(chip.DeviceId)!));
    }

    private static bool IsSettled(ChipEntry chip) => chip.IsReady || chip.Problem is not null;

    private async Task<FarmState> LatestAsync(string name)
    {
        try
        {
            return await registry.ReadAsync();
        }
        catch (StoreUnavailableException) when (registry.Current.Find<ChipEntry>(name) is { IsReady: true })
        {
            // Chips cannot move while the store is away, so what was last seen still holds.
            return registry.Current;
        }
    }
}
