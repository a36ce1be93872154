using System.Diagnostics.CodeAnalysis;
using FlashFarm.V1;

namespace FlashDevice.Service;

/// <summary>Who may drive a chip, and who does: one host at a time.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A turn belongs to the call that took it.")]
internal sealed class Custody(Assignment assignment)
{
    // Long enough for the stream of a driver that has just gone to be noticed.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(2);

    private readonly Lock _lock = new();
    private Turn? _turn;
    private CancellationTokenSource _leaseOver = new();

    public Assignment Assignment { get; private set; } = assignment;

    public bool IsDriven => _turn is not null;

    /// <summary>A new lease, or the end of one, takes the bus from whoever has it.</summary>
    public void Reassign(Assignment next)
    {
        lock (_lock)
        {
            var changesHands = next.LeaseId != Assignment.LeaseId;
            Assignment = next;
            if (!changesHands)
                return;
            _turn?.Revoke();
            _ = Interlocked.Exchange(ref _leaseOver, new()).CancelAsync();
        }
    }

    /// <summary>Cancelled when the lease that a caller was admitted under is no longer the chip's.</summary>
    public CancellationToken LeaseOver(Admission admitted)
    {
        lock (_lock)
            return admitted.LeaseId == Assignment.LeaseId ? _leaseOver.Token : new(canceled: true);
    }

    /// <summary>Takes the bus under the assignment that the caller was admitted by.</summary>
    public async Task<Turn> TakeAsync(Admission admitted, CancellationToken power, CancellationToken cancel)
    {
        var deadline = Environment.TickCount64 + (long)Patience.TotalMilliseconds;
        while (true)
        {
            Turn other;
            lock (_lock)
            {
                if (admitted.LeaseId != Assignment.LeaseId)
                    throw LeaseChanged();
                if (_turn is null)
                {
                    return _turn = new Turn(
                        this, admitted.Caller.Name, CancellationTokenSource.CreateLinkedTokenSource(power, cancel));
                }

                other = _turn;
            }

            try
            {
                await other.Ended.WaitAsync(TimeSpan.FromMilliseconds(Math.Max(0, deadline - Environment.TickCount64)), cancel);
            }
            catch (TimeoutException)
            {
                throw Refusal.Precondition(
                    $"Another host ({other.Driver}) is driving chip {Assignment.Name}, and a bus takes one. "
                    + "Stop that one, or use another chip.");
            }
        }
    }

    public Exception LeaseChanged() => Refusal.LeaseChanged(Assignment.Name);

    /// <summary>One host's time on the bus.</summary>
    internal sealed class Turn(Custody custody, string driver, CancellationTokenSource over) : IDisposable
    {
        private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);

        public string Driver => driver;

        public Task Ended => _ended.Task;

        /// <summary>Cancelled when the caller leaves, the chip does, or the bus is taken away.</summary>
        public CancellationToken Over { get; } = over.Token;

        public bool Revoked { get; private set; }

        public void Revoke()
        {
            Revoked = true;
            _ = over.CancelAsync();
        }

        public void Dispose()
        {
            lock (custody._lock)
                custody._turn = null;
            over.Dispose();
            _ended.SetResult();
        }
    }
}
