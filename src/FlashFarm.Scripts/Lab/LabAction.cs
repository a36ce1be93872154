namespace FlashFarm.Scripts;

/// <summary>A lab step that has been parsed.</summary>
internal sealed record LabAction(Func<LabBench, CancellationToken, Task> Run)
{
    /// <summary>The step as a script anywhere can repeat it, for those that the chip's own recorder cannot write.</summary>
    public string? Replay { get; init; }

    public bool Restores { get; init; }

    /// <summary>The files that it reads. <see cref="Replay"/> has their full paths.</summary>
    public string[] Inputs { get; init; } = [];

    /// <summary>It leaves the chip as it is, and writes a file.</summary>
    public bool Exports { get; init; }
}

/// <summary>All that a lab step works with.</summary>
internal sealed record LabBench(NandChip Chip, Checkpoints Checkpoints, Action<string> Warn)
{
    public ChipLab Lab => Chip.Lab;
}
