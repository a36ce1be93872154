using FlashDevice.Core;
using FlashDevice.Files;
using FlashFarm.Platform;

namespace FlashFarm;

/// <summary>A chip in this process. It needs no farm, and gives the same bytes and times as a remote one.</summary>
public sealed class LocalChip : NandChip
{
    private readonly Lock _gate = new();
    private Chip _chip;
    private Pacer? _pacer;
    private IDisposable? _fileClaim;
    private string? _filePath;
    private bool _changed;
    private bool _disposed;

    internal LocalChip(Chip chip, string name = "local")
        : base(name, chip.Spec)
    {
        (_chip, _pacer) = (chip, Pacer.For(chip));
        Lab = new LocalLab(this);
    }

    /// <inheritdoc/>
    public override ChipLab Lab { get; }

    /// <summary>Runs after each batch, before its reply is returned.</summary>
    internal Func<ValueTask>? AfterBatch { get; set; }

    internal bool IsDisposed => _disposed;

    /// <summary>
    /// A new chip, powered and ready. Its clock is virtual unless the spec says otherwise. <see cref="ChipSpec.From"/> may be
    /// the path of a chip file, which stays as it is.
    /// </summary>
    /// <exception cref="InvalidInputException">The spec contradicts itself or its part, or needs a farm.</exception>
    public static LocalChip Create(ChipSpec spec) => new(new ChipOrigins().Start(spec));

    /// <summary>
    /// The chip in a chip file, powered and ready. No other process can use the file until the chip is disposed of, which
    /// writes any changes back.
    /// </summary>
    /// <exception cref="InvalidInputException">The file is missing, in use, damaged, foreign or of a newer format.</exception>
    public static LocalChip Open(string path, CancellationToken cancellationToken = default)
    {
        var claim = ChipFileAccess.Claim(path);
        try
        {
            using var file = ChipFileAccess.Open(path);
            return new(file.Load(cancel: cancellationToken), path) { _fileClaim = claim, _filePath = Path.GetFullPath(path) };
        }
        catch
        {
            claim.Dispose();
            throw;
        }
    }

    /// <summary>A new chip, powered and ready, that starts as a copy of a snapshot and affects no other.</summary>
    public static LocalChip Create(ChipSnapshot snapshot) => new(snapshot.Fork());

    /// <summary>Saves all that would survive a power cut. It shares memory with the chip, so it is cheap at any size.</summary>
    public ChipSnapshot Snapshot() => new(With(chip => chip.Fork()));

    /// <summary>Goes back to a snapshot of the same part, and leaves the chip as if just powered on.</summary>
    /// <exception cref="InvalidInputException">The snapshot is of another part.</exception>
    public void Restore(ChipSnapshot snapshot) => Become(OfThisPart(snapshot).Fork());

    /// <summary>Restores as a farm does: the silicon and faults become the snapshot's, and how the chip is run stays.</summary>
    internal void RestoreSilicon(ChipSnapshot snapshot) => Become(OfThisPart(snapshot).Start(Spec.WithoutSilicon()));

    /// <summary>Uses the chip under its lock.</summary>
    internal T With<T>(Func<Chip, T> use)
    {
        lock (_gate)
        {
            _pacer?.Settle();
            return use(_chip);
        }
    }

    internal void Release(TraceCursor cursor)
    {
        lock (_gate)
            cursor.Dispose();
    }

    /// <summary>Changes the chip under its lock, at the present moment of a realtime clock.</summary>
    internal void Change(Action<Chip> change)
    {
        lock (_gate)
        {
            CatchUp();
            change(_chip);
            _changed = true;
        }
    }

    /// <summary>On a realtime chip, the batches that are not over end here, and what they had still to do is undone.</summary>
    internal void PowerCycle() => Change(chip =>
    {
        if (_pacer is null)
        {
            chip.PowerCycle();
            return;
        }

        _pacer.BeginCut();
        _pacer.FinishCut();
    });

    /// <summary>
    /// Runs a batch into an earlier reply, for a caller that has the chip to itself. Null, with nothing run, if the reply
    /// would have to wait.
    /// </summary>
    internal BatchReply? TryExecuteAlone(Batch batch, BatchReply reuse)
    {
        _changed = true;
        return _pacer is null && AfterBatch is null && !_disposed ? _chip.Execute(batch, reuse) : null;
    }

    private protected override ValueTask<BatchReply> RunAsync(Batch batch, CancellationToken cancellationToken)
    {
        cancellationToken.ThrowIfCancellationRequested();
        BatchReply reply;
        Pacer? pacer;
        lock (_gate)
        {
            ObjectDisposedException.ThrowIf(_disposed, this);
            reply = (pacer = _pacer) is null ? _chip.Execute(batch) : pacer.Execute(batch);
            _changed = true;
        }

        return pacer is null && AfterBatch is null ? new(reply) : FinishAsync(reply, pacer, cancellationToken);
    }

    private protected override ValueTask CloseAsync()
    {
        lock (_gate)
        {
            _disposed = true;
            _chip.Settle(_chip.Now);
            using var claim = _fileClaim;
            _fileClaim = null;
            if (claim is not null && _changed)
                ChipFile.Save(_filePath!, _chip.Fork());
        }

        return default;
    }

    private ChipSnapshot OfThisPart(ChipSnapshot snapshot)
    {
        ChipSnapshot.CheckPart(snapshot.Spec, Part);
        return snapshot;
    }

    private void Become(Chip restored) =>
        With(_ => (_chip, _pacer, Spec, _changed) = (restored, Pacer.For(restored), restored.Spec, true));

    private void CatchUp()
    {
        ObjectDisposedException.ThrowIf(_disposed, this);
        _pacer?.CatchUp();
    }

    private async ValueTask<BatchReply> FinishAsync(BatchReply reply, Pacer? pacer, CancellationToken cancellationToken)
    {
        if (pacer is not null)
        {
            await pacer.WaitForAsync(reply, cancellationToken).ConfigureAwait(false);
            lock (_gate)
            {
                pacer.Give(reply.EndNs);
                reply.LatenessNs = Math.Max(0, pacer.Now - reply.EndNs);
            }
        }

        if (AfterBatch is { } after)
            await after().ConfigureAwait(false);
        return reply;
    }
}
