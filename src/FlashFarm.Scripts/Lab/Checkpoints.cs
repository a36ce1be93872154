namespace FlashFarm.Scripts;

/// <summary>The snapshots that one script has taken. Nobody else sees them, and they end with it.</summary>
internal sealed class Checkpoints : IAsyncDisposable
{
    public const int Max = 100;

    private readonly Dictionary<string, Checkpoint> _saved = new(StringComparer.OrdinalIgnoreCase);

    public static InvalidInputException TooMany() => new($"A script holds at most {Max} snapshots; use a name again.");

    public static InvalidInputException Unknown(string name) =>
        new($"No snapshot {Spelling.Quote(name)} has been taken by a step before. For a farm's, use 'chip from=NAME'.");

    public async Task SaveAsync(string name, ChipLab lab, CancellationToken cancel)
    {
        if (_saved.Remove(name, out var replaced))
            await replaced.DisposeAsync();
        _saved[name] = _saved.Count < Max ? await lab.CheckpointAsync(cancel) : throw TooMany();
    }

    public Task RestoreAsync(string name, ChipLab lab, CancellationToken cancel) =>
        lab.RestoreAsync(_saved.GetValueOrDefault(name) ?? throw Unknown(name), cancel);

    public async ValueTask DisposeAsync()
    {
        foreach (var checkpoint in _saved.Values)
            await checkpoint.DisposeAsync();
    }
}
