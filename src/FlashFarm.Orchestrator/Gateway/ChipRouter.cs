using FlashDevice.Core;
using FlashFarm.Orchestrator.Api;
using FlashFarm.Orchestrator.Fleet;

namespace FlashFarm.Orchestrator.Gateway;

/// <summary>Finds the instance that has a chip, waiting a while for one that is on the move.</summary>
internal sealed class ChipRouter(OrchestratorOptions options, Registry registry, DeviceConnections connections)
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan StorePatience = TimeSpan.FromSeconds(1);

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

    /// <summary>The registry, for a look at one chip. A ready chip is found even while the store is away.</summary>
    public async Task<FarmState> LatestAsync(string name)
    {
        var read = registry.ReadAsync();
        await ((Task)read).WaitAsync(StorePatience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        // Chips cannot move while the store is away or frozen, so what was last seen still holds.
        var isAway =
            (!read.IsCompleted && !registry.IsOutOfDate) || read.Exception?.InnerException is StoreUnavailableException;
        return isAway && registry.Current is var known && known.Find<ChipEntry>(name) is { IsReady: true } ? known : await read;
    }

    private static bool IsSettled(ChipEntry chip) => chip.IsReady || chip.Problem is not null;
}
