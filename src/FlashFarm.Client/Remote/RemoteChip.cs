using FlashDevice.Core;
using FlashFarm.Protocol;
using FlashFarm.V1;

namespace FlashFarm;

/// <summary>
/// A chip on a farm. Up to 64 batches may be in flight; further calls wait their turn. No batch is ever sent twice. After a
/// <see cref="PowerLostException"/>, the next batch waits for the chip to come back and finds it just powered on.
/// </summary>
public sealed class RemoteChip : NandChip
{
    private readonly Lock _lock = new();
    private readonly ChipLocator _locator;
    private readonly LeaseKeeper? _lease;
    private readonly Action<RemoteChip> _closed;
    private DriveStream? _stream;
    private bool _disposed;

    internal RemoteChip(ChipLocator locator, ChipSpec spec, LeaseKeeper? lease, Action<RemoteChip> closed)
        : base(locator.Name, spec)
    {
        (_locator, _lease, _closed) = (locator, lease, closed);
        Lab = new RemoteLab(locator, this);
    }

    /// <inheritdoc/>
    public override ChipLab Lab { get; }

    /// <summary>Whether batches go straight to the instance. It is false until the first one has been sent.</summary>
    public bool IsDirect => _stream?.Route?.Direct is not null;

    internal string? LeaseId => _locator.LeaseId;

    /// <summary>Ends the stream, so that a loss of power which the caller causes does not fail its next batch.</summary>
    internal async Task LeaveBusAsync()
    {
        DriveStream? stream;
        lock (_lock)
            (stream, _stream) = (_stream, null);
        if (stream is not null)
            await stream.DisposeAsync().ConfigureAwait(false);
    }

    private protected override async ValueTask<BatchReply> RunAsync(Batch batch, CancellationToken cancellationToken)
    {
        // Checked here too, since a refusal from the instance would end the stream for the batches behind it.
        BatchRules.Check(batch, Part, Spec.Clock!.Value);
        var request = new DriveRequest();
        BatchMessages.AddSteps(request.Steps, batch);
        return await CurrentStream().SendAsync(request, cancellationToken).ConfigureAwait(false);
    }

    private protected override async ValueTask CloseAsync()
    {
        lock (_lock)
        {
            if (_disposed)
                return;
            _disposed = true;
        }

        if (_stream is not null)
            await _stream.DisposeAsync().ConfigureAwait(false);
        if (_lease is not null)
            await _lease.DisposeAsync().ConfigureAwait(false);
        _closed(this);
    }

    private DriveStream CurrentStream()
    {
        lock (_lock)
        {
            ObjectDisposedException.ThrowIf(_disposed, this);
            if (_stream is { IsSpent: false })
                return _stream;
            var spent = _stream;
            _ = spent?.DisposeAsync().AsTask();

            // A restore may have given the chip another seed and profile.
            return _stream = new DriveStream(_locator, spent?.Last, found => Spec = new ChipInfo(found).Spec);
        }
    }
}
