namespace FlashFarm;

/// <summary>How seriously a chip takes a broken rule.</summary>
public enum ViolationLevel
{
    /// <summary>It is a violation: it fails a script, and ends a strict chip's batch.</summary>
    Error,

    /// <summary>It is reported apart from the violations, and stops nothing.</summary>
    Warning,

    /// <summary>It is not reported.</summary>
    Off,
}

/// <summary>A datasheet rule that the host broke. The chip did what silicon would.</summary>
public sealed record Violation
{
    internal Violation()
    {
    }

    /// <summary>The rule, such as <c>page-order</c>.</summary>
    public string Name { get; internal init; } = "";

    /// <summary>What went wrong and what to change.</summary>
    public string Message { get; internal init; } = "";

    /// <summary>The chip time.</summary>
    public long TimeNs { get; internal init; }

    /// <summary>The index of the step in its batch.</summary>
    public int Step { get; internal init; }

    /// <summary>The block concerned, if there is one.</summary>
    public int? Block { get; internal init; }

    /// <summary>The page within the block, if there is one.</summary>
    public int? Page { get; internal init; }

    /// <summary>The name, the address and the message on one line.</summary>
    public override string ToString() => Block is null ? $"{Name}: {Message}" : $"{Name} (block {Block}, page {Page}): {Message}";
}
