namespace FlashFarm;

/// <summary>
/// Works out when a realtime chip's batch is over by this machine's clock, from when batches left and replies came.
/// The chip is taken to start each batch as soon as it could have been sent, so the way there and back passes within
/// the busy time, and no busy time is ever seen to be short.
/// </summary>
internal sealed class ClockOffset
{
    /// <summary>
    /// The most of a round trip that is hidden. Hiding more than it really takes lets the chip's clock run ahead, and
    /// the first trips, which are slow, would allow that.
    /// </summary>
    public const long MostHiddenNs = 100_000;

    // Bounds on this machine's clock minus the chip's. Each pushes the other along when the two clocks drift.
    private long _atLeast = long.MinValue;
    private long _atMost = long.MaxValue;

    /// <summary>Takes in one round trip, in the order they were made, and gives the time at which its batch ends.</summary>
    /// <param name="sentAt">When the batch was about to be sent.</param>
    /// <param name="receivedAt">When its reply came.</param>
    /// <param name="reply">The reply.</param>
    /// <param name="earlyNs">How long the batch still had to run when the reply was sent.</param>
    public long EndOf(long sentAt, long receivedAt, BatchReply reply, long earlyNs)
    {
        var (low, high) = (sentAt - reply.StartNs, receivedAt - (reply.EndNs - earlyNs + reply.LatenessNs));
        _atLeast = Math.Min(Math.Max(_atLeast, low), high);
        _atMost = Math.Max(Math.Min(_atMost, high), low);
        return reply.EndNs + Math.Max(_atLeast, _atMost - MostHiddenNs);
    }
}
