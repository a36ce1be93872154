using FlashFarm.Orchestrator.Fleet;

namespace FlashFarm.Orchestrator;

/// <summary>The registry, changed only together with the hand-overs that the change makes possible.</summary>
internal sealed class Farm(Registry registry)
{
    public Registry Registry => registry;

    public Task<T> ChangeAsync<T>(Func<FarmEdit, T> change) => registry.UpdateAsync(edit =>
    {
        var result = change(edit);
        if (edit.HasChanges)
            Scheduler.Run(edit);
        return result;
    });

    public Task ChangeAsync(Action<FarmEdit> change) => ChangeAsync(edit =>
    {
        change(edit);
        return true;
    });
}
