namespace FlashFarm;

/// <summary>
/// A helper's operation did not succeed: the chip reported failure, stayed busy, or was strict about a violation.
/// </summary>
public sealed class FlashException : Exception
{
    internal FlashException(string message, int block, int page, BatchReply reply)
        : base(string.Join(' ', reply.Violations.Take(1).Select(violation => violation.ToString()).Prepend(message))) =>
        (Block, Page, Reply) = (block, page, reply);

    /// <summary>The block of the first operation that failed.</summary>
    public int Block { get; }

    /// <summary>Its page; 0 for an erase.</summary>
    public int Page { get; }

    /// <summary>
    /// The reply to the helper's batch. Its outcome is <see cref="BatchOutcome.Completed"/> if status showed the failure.
    /// </summary>
    public BatchReply Reply { get; }
}
