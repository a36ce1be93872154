namespace FlashFarm.Storage;

/// <summary>
/// Where a farm keeps its registry and its chips: a <see cref="RedisStore"/> or a <see cref="FolderStore"/>. Any call may
/// throw <see cref="StoreUnavailableException"/> or <see cref="StoredDataException"/>.
/// </summary>
internal abstract class Store : IAsyncDisposable
{
    /// <summary>The store has been away, and may have come back without its last writes.</summary>
    public event Action? Reconnected;

    /// <summary>A watched writer <see cref="RecordWriter.IsInDoubt"/>.</summary>
    public event Action? Doubted;

    /// <summary><c>redis</c> or <c>sqlite</c>.</summary>
    public abstract string Kind { get; }

    /// <summary>For messages, in the middle of a sentence.</summary>
    public abstract string Name { get; }

    /// <summary>The format that it reads and writes.</summary>
    public abstract int Format { get; }

    /// <summary>Whether it can lose what it has taken while the farm runs, as Redis does in a fail-over.</summary>
    public virtual bool CanGoBack => false;

    public abstract IRegistryStore Registry { get; }

    /// <summary>Null where there can be only one orchestrator, whose devices all end with it.</summary>
    public abstract ISightings? Sightings { get; }

    /// <summary>Why chips cannot be written although the registry can; null if nothing of the kind is known.</summary>
    public virtual string? Shortage => null;

    /// <summary>The records of the chip or snapshot with this id.</summary>
    public abstract IRecords Records(string id);

    /// <summary>Fails if the store would refuse every write.</summary>
    public virtual Task ProbeAsync() => Task.CompletedTask;

    /// <summary>A setting of the store that puts data at risk, with the fix; null if none is known.</summary>
    public virtual Task<string?> FindRiskAsync() => Task.FromResult<string?>(null);

    /// <summary>Where the store <see cref="CanGoBack"/>: by id, why a snapshot is lost, or null if it is whole.</summary>
    public virtual Task<Dictionary<string, string?>> LookAtSnapshotsAsync(IReadOnlyList<string> ids) =>
        Task.FromResult<Dictionary<string, string?>>([]);

    public abstract ValueTask DisposeAsync();

    protected void OnDoubted() => Doubted?.Invoke();

    protected void OnReconnected() => Reconnected?.Invoke();
}

/// <summary>The stored records of one chip or snapshot.</summary>
internal interface IRecords
{
    /// <summary>
    /// Makes them empty. A host never does without the registry's word, so it cannot bring a deleted chip back.
    /// </summary>
    Task CreateAsync(ChipSpec spec);

    /// <summary>Makes them again if the store has lost them, for a chip of the registry that holds nothing yet.</summary>
    Task CreateIfLostAsync(string chipName, long epoch, ChipSpec spec) => Task.CompletedTask;

    Task DeleteAsync();

    /// <summary>Deletes records that are trash, unless a restored backup has made them a chip's again.</summary>
    /// <param name="deletion">The version at which they became trash.</param>
    /// <param name="isStillTrash">Asks the stored registry.</param>
    /// <returns>False if they were left alone.</returns>
    async Task<bool> TryDeleteTrashAsync(long deletion, Func<Task<bool>> isStillTrash)
    {
        await DeleteAsync();
        return true;
    }

    /// <summary>Becomes the only writer. From here on, the store refuses every older epoch.</summary>
    Task<RecordWriter> ClaimAsync(long epoch, ChipSpec spec, CancellationToken cancel);

    /// <summary>
    /// Every record, in no order, while nobody writes. They are whole only if the last piece comes without an error.
    /// </summary>
    IAsyncEnumerable<IReadOnlyList<StateRecord>> ReadAsync(CancellationToken cancel);

    /// <summary>Whether they are in an older layout that can stand in the way of a cluster's move of them.</summary>
    Task<bool> NeedsNewLayoutAsync() => Task.FromResult(false);

    /// <summary>Looks for damage, as far as the store can without reading them out.</summary>
    Task VerifyAsync();
}

/// <summary>Fields of the registry at one version: all of them, or those changed since another. Null is a removed one.</summary>
internal sealed record RegistryFields(long Version, bool AreAll, IReadOnlyDictionary<string, byte[]?> Values);

/// <summary>The registry as named values with a version.</summary>
internal interface IRegistryStore
{
    /// <summary>The stored version, if it is known without asking.</summary>
    long? KnownVersion { get; }

    /// <summary>What has changed since a version, or everything if that is null. Null if nothing has.</summary>
    Task<RegistryFields?> ReadAsync(long? since);

    /// <summary>Stores changes unless the version has moved from <paramref name="expected"/>.</summary>
    Task<bool> TryWriteAsync(long expected, RegistryFields changes);

    /// <summary>Hears of the versions that others write. One may be missed, so the listener must poll as well.</summary>
    Task FollowAsync(Action<long> listener);
}
