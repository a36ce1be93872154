using FlashDevice.Core;

namespace FlashFarm;

/// <summary>The lasting state of a <see cref="LocalChip"/> at one moment. Any number of chips can start from it.</summary>
public sealed class ChipSnapshot
{
    private readonly Lock _gate = new();
    private readonly Chip _chip;

    internal ChipSnapshot(Chip chip) => _chip = chip;

    /// <summary>The spec of the chip it was taken from.</summary>
    public ChipSpec Spec => _chip.Spec;

    internal Chip Fork(ChipSpec? spec = null)
    {
        lock (_gate)
            return _chip.Fork(spec);
    }
}
