using FlashDevice.Core;
using FlashDevice.Files;

namespace FlashFarm;

/// <summary>The lasting state of a <see cref="LocalChip"/> at one moment. Any number of chips can start from it.</summary>
public sealed class ChipSnapshot
{
    private readonly Lock _gate = new();
    private readonly Chip _chip;

    internal ChipSnapshot(Chip chip) => _chip = chip;

    /// <summary>The spec of the chip it was taken from.</summary>
    public ChipSpec Spec => _chip.Spec;

    /// <summary>Reads a chip file. Chips made from the snapshot never change the file.</summary>
    /// <exception cref="InvalidInputException">The file is missing, in use, damaged, foreign or of a newer format.</exception>
    public static ChipSnapshot Load(string path, CancellationToken cancellationToken = default)
    {
        using var file = ChipFileAccess.Read(path);
        return new(file.Load(cancel: cancellationToken));
    }

    /// <summary>Writes a chip file. An earlier one at the path is replaced only once the new one is whole.</summary>
    /// <exception cref="InvalidInputException">The path is in use, cannot be written, or holds another kind of file.</exception>
    public void Save(string path, CancellationToken cancellationToken = default)
    {
        using var claim = ChipFileAccess.Claim(path);
        ChipFile.Save(path, Fork(), cancel: cancellationToken);
    }

    /// <summary>Refuses to restore what was saved from one part onto a chip of another.</summary>
    internal static void CheckPart(ChipSpec saved, Part part)
    {
        if (saved.Part?.IsSameAs(part) == true)
            return;
        var what = saved.Part?.Name == part.Name ? $"another definition of the {part}" : $"a {saved.Part}, not a {part}";
        throw new InvalidInputException($"The snapshot is of {what}; create a new chip from it instead.");
    }

    internal Chip Fork(ChipSpec? spec = null)
    {
        lock (_gate)
            return _chip.Fork(spec);
    }

    /// <summary>The spec is settled as a farm settles one with <c>from</c>.</summary>
    internal Chip Start(ChipSpec spec) => Fork(spec.Resolve(ChipClock.Virtual, drawnSeed: 0, Spec));
}
