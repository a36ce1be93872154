using System.Runtime.CompilerServices;
using FlashDevice.Core;
using FlashFarm.Protocol;

namespace FlashFarm;

/// <summary>The lab controls of a chip in this process.</summary>
internal sealed class LocalLab(LocalChip host) : ChipLab(host.Part)
{
    public override Task InjectAsync(FaultRule rule, CancellationToken cancellationToken = default) =>
        Change(chip => chip.Lab.Inject(rule), cancellationToken);

    public override Task FlipAsync(int block, int page, int column, byte mask, CancellationToken cancellationToken = default) =>
        Change(chip => chip.Lab.Flip(block, page, column, mask), cancellationToken);

    public override Task FailAsync(FlashOperation operation, int block, CancellationToken cancellationToken = default) =>
        Change(chip => chip.Lab.Fail(operation, block), cancellationToken);

    public override Task AgeAsync(
        TimeSpan time, double celsius = LabControls.RoomCelsius, CancellationToken cancellationToken = default) =>
        Change(chip => chip.Lab.Age(Durations.Of(time), celsius), cancellationToken);

    public override Task PowerCycleAsync(CancellationToken cancellationToken = default)
    {
        cancellationToken.ThrowIfCancellationRequested();
        host.PowerCycle();
        return Task.CompletedTask;
    }

    public override Task<ChipReport> InspectAsync(CancellationToken cancellationToken = default) =>
        Task.FromResult(host.With(chip => chip.Lab.Inspect()));

    public override Task<PageReport> InspectPageAsync(int block, int page, CancellationToken cancellationToken = default) =>
        Task.FromResult(host.With(chip => chip.Lab.InspectPage(block, page)));

    public override Task<IReadOnlyList<FiredFault>> ListFaultsAsync(CancellationToken cancellationToken = default) =>
        Task.FromResult<IReadOnlyList<FiredFault>>(host.With(chip => chip.Lab.ListFaults()));

    public override async Task ExportAsync(
        Stream image,
        ImageOptions? options = null,
        IProgress<double>? progress = null,
        CancellationToken cancellationToken = default)
    {
        options ??= new();
        var export = host.With(chip => new ImageExport(chip, options));
        var writer = new ImageWriter(image, host.Part, options, progress);
        var buffer = new byte[LabMessages.ImageChunkBytes];
        while (export.Read(buffer) is > 0 and var count)
            await writer.WriteAsync(buffer.AsMemory(0, count), export.Length, cancellationToken).ConfigureAwait(false);
        foreach (var warning in export.Warnings())
            options.OnWarning?.Invoke(warning);
    }

    public override Task<IAsyncEnumerable<TraceEvent>> TraceAsync(
        bool recordScript = false, CancellationToken cancellationToken = default)
    {
        var (watched, cursor) = host.With(chip => (chip, chip.OpenTrace(recordScript)));
        return Task.FromResult(FollowAsync(watched, cursor, cancellationToken));
    }

    internal override Task NoteAsync(string text, CancellationToken cancellationToken) =>
        Change(chip => chip.Lab.Note(text), cancellationToken);

    internal override Task<Checkpoint> CheckpointAsync(CancellationToken cancellationToken) =>
        Task.FromResult<Checkpoint>(new LocalCheckpoint(host.Snapshot()));

    internal override Task RestoreAsync(Checkpoint checkpoint, CancellationToken cancellationToken)
    {
        host.RestoreSilicon(((LocalCheckpoint)checkpoint).Snapshot);
        return Task.CompletedTask;
    }

    private protected override async Task<(int Blocks, IReadOnlyList<string> Warnings)> ImportAsync(
        ImageReader image, ImageOptions options, CancellationToken cancellationToken)
    {
        var import = host.With(chip => new ImageImport(chip, options, image.Length));
        while (await image.ReadAsync(cancellationToken).ConfigureAwait(false) is { IsEmpty: false } piece)
            import.Write(piece.Span);
        import.Finish();

        var blocks = 0;
        await Change(chip => blocks = import.Apply(chip), cancellationToken).ConfigureAwait(false);
        return (blocks, import.Warnings);
    }

    private Task Change(Action<Chip> change, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        host.Change(change);
        return Task.CompletedTask;
    }

    /// <summary>Ends when the chip is disposed of or restored, after the last of its events.</summary>
    private async IAsyncEnumerable<TraceEvent> FollowAsync(
        Chip watched, TraceCursor cursor, [EnumeratorCancellation] CancellationToken cancellationToken)
    {
        try
        {
            while (true)
            {
                var (ended, events) = host.With(chip => (host.IsDisposed || chip != watched, cursor.Drain()));
                foreach (var item in events)
                    yield return item;
                if (events.Count > 0)
                    continue;
                if (ended)
                    yield break;
                await Task.Delay(TraceCursor.PollInterval, cancellationToken).ConfigureAwait(false);
            }
        }
        finally
        {
            host.Release(cursor);
        }
    }

    private sealed class LocalCheckpoint(ChipSnapshot snapshot) : Checkpoint
    {
        public ChipSnapshot Snapshot => snapshot;

        public override ValueTask DisposeAsync() => default;
    }
}
