namespace FlashFarm.Up;

internal enum ChildPhase
{
    Starting,

    /// <summary>It is slow to join, so another starts in its place. It may still join.</summary>
    Late,
    Joined,
}

/// <summary>A device process that this farm started. The registry knows it by the id that it was given.</summary>
internal sealed class DeviceChild(string id, int instances, OwnProcess process)
{
    private static readonly TimeSpan StopPatience = TimeSpan.FromSeconds(10);

    public string Id => id;

    public int Instances => instances;

    public OwnProcess Process => process;

    public ChildPhase Phase { get; set; }

    /// <summary>When it started, or was last in the registry.</summary>
    public TimeSpan LastSeen { get; set; }

    public async Task StopAsync()
    {
        process.AskToEnd();
        if (Phase == ChildPhase.Joined)
            await process.WaitAsync().WaitAsync(StopPatience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        process.Kill();
        await process.WaitAsync();
        process.Dispose();
    }
}
