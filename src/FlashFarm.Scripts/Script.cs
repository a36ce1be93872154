namespace FlashFarm.Scripts;

/// <summary>A .nand script that has been checked. Its steps are parsed again as they run, so they are never all held.</summary>
/// <param name="Name">What messages call it.</param>
/// <param name="Steps">Starts with a <see cref="ChipStep"/>.</param>
/// <param name="Inputs">The real paths of the files that it reads and did not write itself.</param>
/// <param name="Outputs">Those of the files that it writes.</param>
internal sealed record Script(
    string Name, IEnumerable<ScriptStep> Steps, IReadOnlyCollection<string> Inputs, IReadOnlyCollection<string> Outputs);

internal abstract record ScriptStep(int Line);

/// <summary>Starts a section: the steps up to the next one run on this chip.</summary>
internal sealed record ChipStep(int Line, ChipSpec Spec, bool IsOneOfSeveral = false) : ScriptStep(Line);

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

/// <summary>The same for warnings, which fail no script unless such a step disagrees.</summary>
internal sealed record WarningStep(int Line, IReadOnlyList<string> Names) : ScriptStep(Line);

/// <summary>A lab control, which goes between two batches.</summary>
internal sealed record LabStep(int Line, LabAction Action) : ScriptStep(Line);

internal sealed record RepeatStep(int Line, int Count, List<ScriptStep> Body) : ScriptStep(Line);
