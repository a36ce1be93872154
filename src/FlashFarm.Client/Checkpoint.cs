namespace FlashFarm;

/// <summary>A chip's lasting state at one moment, which only its holder can go back to. Disposing of it frees it.</summary>
internal abstract class Checkpoint : IAsyncDisposable
{
    public abstract ValueTask DisposeAsync();
}
