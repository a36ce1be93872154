namespace FlashFarm;

/// <summary>
/// A chip to drive, whether in this process (<see cref="LocalChip"/>) or on a farm. Raw steps are the base;
/// <see cref="PageHelpers"/> and <see cref="BlockHelpers"/> build the same steps for common work.
/// </summary>
public abstract class NandChip : IAsyncDisposable
{
    private Batch? _spareBatch;

    /// <param name="name">The chip's name.</param>
    /// <param name="spec">Its resolved spec.</param>
    internal NandChip(string name, ChipSpec spec)
    {
        (Name, Spec) = (name, spec);
        Part = spec.Part ?? throw new ArgumentException("The spec is not resolved.", nameof(spec));
    }

    /// <summary>
    /// Raised for each violation before its batch's reply is returned, so those of the helpers can be seen too.
    /// </summary>
    public event Action<Violation>? ViolationReported;

    /// <summary>Raised for each warning, as <see cref="ViolationReported"/> is for each violation.</summary>
    public event Action<Violation>? WarningReported;

    /// <summary>The chip's name on its farm, or <c>local</c>.</summary>
    public string Name { get; }

    /// <summary>The spec with everything settled, the seed included. A new chip made from it replays this one.</summary>
    public ChipSpec Spec { get; private protected set; }

    /// <summary>The part.</summary>
    public Part Part { get; }

    /// <summary>The controls that no real chip has.</summary>
    public abstract ChipLab Lab { get; }

    /// <summary>
    /// Runs a batch. Batches run in the order of the calls. Misuse of the chip is not an error here:
    /// look at the reply's violations and outcome. A cancelled batch may still have run.
    /// </summary>
    /// <exception cref="InvalidInputException">The batch is malformed or too large, and no step ran.</exception>
    /// <exception cref="PowerLostException">The chip's instance died; the batch may or may not have run.</exception>
    public ValueTask<BatchReply> ExecuteAsync(Batch batch, CancellationToken cancellationToken = default)
    {
        var running = RunAsync(batch, cancellationToken);
        return ViolationReported is null && WarningReported is null ? running : ReportAsync(running);
    }

    /// <summary>Lets the chip go. A leased chip returns to its farm.</summary>
    public async ValueTask DisposeAsync()
    {
        await CloseAsync().ConfigureAwait(false);
        GC.SuppressFinalize(this);
    }

    /// <summary>An empty batch for a helper, which hands it back with <see cref="Recycle"/> once its reply has come.</summary>
    internal Batch RentBatch() => Interlocked.Exchange(ref _spareBatch, null) ?? new();

    internal void Recycle(Batch batch) => _spareBatch = batch.Clear();

    private protected abstract ValueTask<BatchReply> RunAsync(Batch batch, CancellationToken cancellationToken);

    private protected abstract ValueTask CloseAsync();

    private async ValueTask<BatchReply> ReportAsync(ValueTask<BatchReply> running)
    {
        var reply = await running.ConfigureAwait(false);
        foreach (var violation in reply.Violations)
            ViolationReported?.Invoke(violation);
        foreach (var warning in reply.Warnings)
            WarningReported?.Invoke(warning);
        return reply;
    }
}
