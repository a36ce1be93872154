using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// What a lab can do to a chip and no bus can. It works beside whoever drives the bus.
/// An argument outside the chip throws <see cref="InvalidInputException"/> and changes nothing.
/// </summary>
public abstract class ChipLab
{
    private readonly Part _part;

    internal ChipLab(Part part) => _part = part;

    /// <summary>Adds a fault rule, which counts operations from now on.</summary>
    public abstract Task InjectAsync(FaultRule rule, CancellationToken cancellationToken = default);

    /// <summary>Inverts the stored bits in <paramref name="mask"/> of one byte, until the block's next erase.</summary>
    public abstract Task FlipAsync(int block, int page, int column, byte mask, CancellationToken cancellationToken = default);

    /// <summary>Makes every later program, or every later erase, of a block fail.</summary>
    public abstract Task FailAsync(FlashOperation operation, int block, CancellationToken cancellationToken = default);

    /// <summary>
    /// Lets shelf time pass at a temperature. It causes errors only on a chip whose profile has the wear model.
    /// </summary>
    public abstract Task AgeAsync(
        TimeSpan time, double celsius = LabControls.RoomCelsius, CancellationToken cancellationToken = default);

    /// <summary>Cuts the power and restores it. The chip is then busy for its power-on time.</summary>
    public abstract Task PowerCycleAsync(CancellationToken cancellationToken = default);

    /// <summary>Reports every block and the latest events, without changing anything.</summary>
    public abstract Task<ChipReport> InspectAsync(CancellationToken cancellationToken = default);

    /// <summary>Reports a page's cells, without changing anything.</summary>
    public abstract Task<PageReport> InspectPageAsync(int block, int page, CancellationToken cancellationToken = default);

    /// <summary>The latest 1,000 faults that fired, oldest first.</summary>
    public abstract Task<IReadOnlyList<FiredFault>> ListFaultsAsync(CancellationToken cancellationToken = default);

    /// <summary>
    /// Replaces the blocks that an image covers, all or nothing, and leaves the chip as if just powered on.
    /// Returns the number of blocks.
    /// </summary>
    /// <param name="image">
    /// Any stream, read from its position to its end. gzip and xz are unpacked, and Intel HEX and SREC decoded.
    /// </param>
    /// <param name="options">The layout; data only, from block 0, if null.</param>
    /// <param name="progress">Told the share done, from 0 to 1.</param>
    /// <param name="cancellationToken">Abandons the import.</param>
    public async Task<int> ImportAsync(
        Stream image,
        ImageOptions? options = null,
        IProgress<double>? progress = null,
        CancellationToken cancellationToken = default)
    {
        options ??= new();
        using var reader = await ImageReader.OpenAsync(image, _part, options, progress, cancellationToken).ConfigureAwait(false);
        var (blocks, warnings) = await ImportAsync(reader, options, cancellationToken).ConfigureAwait(false);
        foreach (var warning in reader.Warnings.Concat(warnings))
            options.OnWarning?.Invoke(warning);
        return blocks;
    }

    /// <summary>Writes the cells out as they are at this moment, bit errors included, without changing anything.</summary>
    /// <param name="image">Where the bytes go.</param>
    /// <param name="options">The layout; data only, the whole chip, if null.</param>
    /// <param name="progress">Told the share done, from 0 to 1.</param>
    /// <param name="cancellationToken">Abandons the export.</param>
    public abstract Task ExportAsync(
        Stream image,
        ImageOptions? options = null,
        IProgress<double>? progress = null,
        CancellationToken cancellationToken = default);

    /// <summary>
    /// Starts to watch. The task ends once the watch has begun, and the sequence it gives holds every event from then on,
    /// until <paramref name="cancellationToken"/> is cancelled. A slow watcher never slows the chip: it gets a
    /// <see cref="TraceEventKind.Dropped"/> event instead.
    /// </summary>
    /// <param name="recordScript">Also gives the lines of a script that replays what the host does.</param>
    /// <param name="cancellationToken">Ends the watch.</param>
    public abstract Task<IAsyncEnumerable<TraceEvent>> TraceAsync(
        bool recordScript = false, CancellationToken cancellationToken = default);

    internal abstract Task NoteAsync(string text, CancellationToken cancellationToken);

    internal abstract Task<Checkpoint> CheckpointAsync(CancellationToken cancellationToken);

    /// <summary>Goes back to a checkpoint from the same farm or process, and leaves the chip powered and ready.</summary>
    internal abstract Task RestoreAsync(Checkpoint checkpoint, CancellationToken cancellationToken);

    private protected abstract Task<(int Blocks, IReadOnlyList<string> Warnings)> ImportAsync(
        ImageReader image, ImageOptions options, CancellationToken cancellationToken);
}
