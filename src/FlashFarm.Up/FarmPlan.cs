using FlashFarm.Storage;

namespace FlashFarm.Up;

/// <summary>How large a local farm may grow, and how its chips are spread over processes.</summary>
/// <param name="MaxChips">The most instances to run.</param>
/// <param name="Spares">How many to keep free.</param>
/// <param name="ChipsPerProcess">Null for a process each at first, and then few large ones.</param>
internal sealed record FarmPlan(int MaxChips, int Spares, int? ChipsPerProcess = null)
{
    /// <summary>How many chips get a process of their own, where each keeps the best time and a crash costs only one.</summary>
    public const int OwnProcesses = 8;

    // No more than can all be busy without taking turns at their files, each with a socket too for a client of 0.1.
    private static readonly int SharedSize = Math.Clamp(OpenFileLimit.Spare / (FilePlaces.DescriptorsEach + 1), 64, 512);

    /// <summary>How many instances the next process should carry; 0 if there is no room.</summary>
    public int SizeOfNext(IReadOnlyCollection<int> sizes) => Math.Min(
        ChipsPerProcess ?? (sizes.Count(size => size == 1) < OwnProcesses ? 1 : SharedSize), MaxChips - sizes.Sum());
}
