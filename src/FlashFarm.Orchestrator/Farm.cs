using FlashFarm.Orchestrator.Fleet;

namespace FlashFarm.Orchestrator;

/// <summary>The registry, changed only together with the hand-overs that the change makes possible.</summary>
internal sealed class Farm(Registry registry, OrchestratorOptions options)
{
    public Registry Registry => registry;

    public TimeProvider Time => options.Time;

    public Task<T> ChangeAsync<T>(Func<FarmEdit, T> change) => registry.UpdateAsync(edit =>
    {
        edit.Now = Time.GetUtcNow();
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
