namespace FlashDevice.Core;

/// <summary>
/// The replies of a realtime chip that its driver has not been given yet, oldest first. A power cut fails those that were
/// not over, and never comes before the end of one that was given: so no success is ever torn. It is not thread-safe.
/// </summary>
internal sealed class HeldReplies
{
    private readonly Queue<BatchReply> _held = new();

    /// <summary>The chip time up to which the driver has been told how things went.</summary>
    public long GivenUntil { get; private set; }

    public void Hold(BatchReply reply) => _held.Enqueue(reply);

    /// <summary>The driver gets the replies that end by this time.</summary>
    public void Give(long until)
    {
        Forget(until);
        GivenUntil = Math.Max(GivenUntil, until);
    }

    /// <summary>The replies that end by this time are no longer this holder's to fail.</summary>
    public void Forget(long until)
    {
        while (_held.TryPeek(out var oldest) && oldest.EndNs <= until)
            _held.Dequeue();
    }

    /// <summary>Cuts the power at a chip time, or as soon after it as may be. Returns the time of the cut.</summary>
    public long Cut(long at)
    {
        at = Math.Max(at, GivenUntil);
        while (_held.TryDequeue(out var reply))
            reply.CutAt(at);
        return at;
    }
}
