namespace FlashFarm.Scripts;

/// <summary>What a script says that a step must give.</summary>
internal abstract record Expectation
{
    /// <summary>What was expected and what came, or null if they agree.</summary>
    public abstract string? ProblemWith(StepResult result);
}

internal sealed record ExpectedBytes(BytePattern Bytes, bool Equal, byte Mask) : Expectation
{
    private const int Shown = 8;

    public override string? ProblemWith(StepResult result)
    {
        var expected = Bytes.ToArray();
        if (Mask == 0xFF && result.Data.Span.SequenceEqual(expected) == Equal)
            return null;
        var actual = result.Data.ToArray();
        var differing = Enumerable.Range(0, expected.Length).Where(i => ((expected[i] ^ actual[i]) & Mask) != 0).ToList();
        var masked = Mask == 0xFF ? "" : $" under mask {Mask:X2}";
        return (Equal, differing) switch
        {
            (true, [var first, ..]) =>
                $"at offset {first} expected {Excerpt(expected, first)}{masked}, got {Excerpt(actual, first)}"
                    + (expected.Length > 1 ? $" ({differing.Count} of {expected.Length} bytes differ)" : ""),
            (false, []) => $"expected anything but {Excerpt(expected, 0)}{masked}, got {Excerpt(actual, 0)}",
            _ => null,
        };
    }

    private static string Excerpt(byte[] bytes, int from) =>
        Phrases.Hex(bytes.Skip(from).Take(Shown)) + (bytes.Length - from > Shown ? " ..." : "");
}

internal sealed record ExpectedTime(long ShortestNs, long LongestNs) : Expectation
{
    public override string? ProblemWith(StepResult result) => result.ElapsedNs >= ShortestNs && result.ElapsedNs <= LongestNs
        ? null
        : $"expected a wait of {Range}, got {Durations.Format(result.ElapsedNs)}";

    private string Range => Durations.Format(ShortestNs) + (LongestNs > ShortestNs ? $"..{Durations.Format(LongestNs)}" : "");
}

internal sealed record ExpectedReady(bool Ready) : Expectation
{
    public override string? ProblemWith(StepResult result) => (result.Data.Span[0] == 1) == Ready
        ? null
        : Ready ? "expected ready = 1, got 0 (busy)" : "expected ready = 0 (busy), got 1";
}
