using FlashDevice.Core;

namespace FlashFarm;

/// <summary>Makes chips in this process from specs, and reads what their <c>from</c> names only once.</summary>
/// <param name="fetch">Brings a snapshot from a farm, where there is one to ask.</param>
internal sealed class ChipOrigins(Func<string, CancellationToken, Task<ChipSnapshot>>? fetch = null)
{
    private readonly Dictionary<string, ChipSnapshot> _read = [];

    /// <summary>What to add to an error about a snapshot, if a file of that name is at hand.</summary>
    public static string FileHint(string? from) =>
        !ChipFileAccess.IsPath(from) && File.Exists(from) ? $" If you mean the file {from}, write from=./{from}." : "";

    /// <summary>
    /// A new chip. Its clock is virtual and its seed is <paramref name="drawnSeed"/>, unless the spec says otherwise.
    /// </summary>
    public Chip Start(ChipSpec spec, ulong? drawnSeed = null, CancellationToken cancel = default) => spec.From is { } from
        ? Read(from, cancel).Start(spec)
        : new(spec.Resolve(ChipClock.Virtual, drawnSeed ?? (ulong)Random.Shared.Next()));

    private ChipSnapshot Read(string from, CancellationToken cancel)
    {
        lock (_read)
        {
            return _read.TryGetValue(from, out var known) ? known
                : _read[from] = ChipFileAccess.IsPath(from) ? ChipSnapshot.Load(from, cancel) : Fetch(from, cancel);
        }
    }

    private ChipSnapshot Fetch(string name, CancellationToken cancel)
    {
        try
        {
            return fetch?.Invoke(name, cancel).GetAwaiter().GetResult() ?? throw new InvalidInputException(
                $"The snapshot '{name}' is kept by a farm; lease the chip there, not in process.{FileHint(name)}");
        }
        catch (FarmException error) when (FileHint(name) is not "" and var hint)
        {
            throw new FarmException(error.Error, error.Message + hint, error);
        }
    }
}
