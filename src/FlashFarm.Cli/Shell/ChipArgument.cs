using System.CommandLine;

namespace FlashFarm.Cli.Shell;

/// <summary>Uses the chip that a command names: one on the farm, or with a slash in its name a chip file.</summary>
internal static class ChipArgument
{
    /// <summary>A file is held until the work ends, and what the work changed is then saved, even if it failed.</summary>
    public static async Task<T> ChangeAsync<T>(
        ParseResult args, string name, Func<NandChip, Task<T>> work, CancellationToken cancel)
    {
        if (!ChipFileAccess.IsPath(name))
            return await OnFarmAsync(args, name, async farm => await work(await farm.OpenAsync(name, cancel)));
        await using var chip = LocalChip.Open(name, cancel);
        return await work(chip);
    }

    /// <summary>A file is only read, so it may be read-only.</summary>
    public static Task<T> LookAsync<T>(ParseResult args, string name, Func<NandChip, Task<T>> work, CancellationToken cancel) =>
        ChipFileAccess.IsPath(name)
            ? work(new LocalChip(ChipSnapshot.Load(name, cancel).Fork(), name))
            : ChangeAsync(args, name, work, cancel);

    /// <summary>If the farm has no such chip and a file of that name is at hand, the error says how to mean the file.</summary>
    public static async Task<T> OnFarmAsync<T>(ParseResult args, string name, Func<FarmClient, Task<T>> work)
    {
        await using var farm = FarmArguments.Connect(args);
        try
        {
            return await work(farm);
        }
        catch (FarmException error) when (error.Error is FarmError.NotFound or FarmError.Unavailable && File.Exists(name))
        {
            throw new CommandException(ExitStatus.FarmFailed, $"{error.Message} If you mean the file {name}, write ./{name}.");
        }
    }

    /// <summary>A snapshot from a file, or from the farm, in this process.</summary>
    public static async Task<ChipSnapshot> SnapshotAsync(ParseResult args, string name, CancellationToken cancel)
    {
        if (ChipFileAccess.IsPath(name))
            return ChipSnapshot.Load(name, cancel);
        await using var farm = FarmArguments.Connect(args);
        return await Terminal.WithProgressAsync(
            $"Fetching {name}", progress => farm.Transfers.FetchAsync(name, progress, cancel));
    }

    /// <summary>For chips in this process. The farm is asked only for a snapshot that a spec starts from.</summary>
    public static ChipOrigins Origins(ParseResult args) => new((name, cancel) => SnapshotAsync(args, name, cancel));

    /// <summary>Leases a fresh chip, under a progress bar if a file must be sent first.</summary>
    public static async Task<RemoteChip> LeaseAsync(FarmClient farm, ChipSpec spec, CancellationToken cancel)
    {
        await using var staged = await StageAsync(farm, spec, cancel);
        return await farm.LeaseAsync(spec with { From = staged?.Name ?? spec.From }, cancel);
    }

    /// <summary>Sends the file that a spec starts from to the farm; null if it names none.</summary>
    public static async Task<TemporarySnapshot?> StageAsync(FarmClient farm, ChipSpec spec, CancellationToken cancel) =>
        ChipFileAccess.IsPath(spec.From)
            ? await Terminal.WithProgressAsync(
                $"Sending {Path.GetFileName(spec.From)}", progress => farm.Transfers.StageAsync(spec.From!, progress, cancel))
            : null;
}
