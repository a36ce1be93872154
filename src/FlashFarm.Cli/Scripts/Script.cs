using FlashDevice.Core;

namespace FlashFarm.Cli.Scripts;

/// <summary>A parsed .nand script.</summary>
internal sealed record Script(string Name, IReadOnlyList<Section> Sections);

/// <summary>A <c>chip</c> line and the steps up to the next one.</summary>
internal sealed record Section(int Line, ChipSpec Spec)
{
    public List<ScriptStep> Steps { get; } = [];
}

internal abstract record ScriptStep(int Line);

/// <summary>A step on the bus. Its bytes are kept apart from <see cref="Step"/>, unexpanded, until it is sent.</summary>
internal sealed record BusStep(int Line, Step Step, BytePattern? Bytes = null, Expectation? Expected = null) : ScriptStep(Line)
{
    public int SentBytes => Bytes?.Length ?? 0;

    /// <summary>
    /// What it adds to a batch's delay, which is limited. One that is too long by itself is the chip's to refuse.
    /// </summary>
    public long PacedNs => Step.Kind == StepKind.Delay ? Math.Min(Step.Nanoseconds, Batch.MaxWaitNs) : 0;

    public Step Expand() => Bytes is null ? Step : Step with { Data = Bytes.ToArray() };
}

/// <summary>Names the violations since the last such step, in any order.</summary>
internal sealed record ViolationStep(int Line, IReadOnlyList<string> Names) : ScriptStep(Line);

/// <summary>A lab control, which goes between two batches.</summary>
internal sealed record LabStep(int Line, Func<ChipLab, CancellationToken, Task> Run) : ScriptStep(Line);
