using System.CommandLine;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class SnapshotCommand
{
    private static readonly Argument<string> Name = new("SNAPSHOT")
    {
        Description = "The snapshot's name on the farm, or a chip file such as ./failed.chip.",
    };

    public static CliCommand Create() => new(
        "snapshot", "Save chips, to go back to or to start new ones from.",
        "flashfarm snapshot save rig-1 golden", "flashfarm create --set from=golden --count 100")
    {
        new CliCommand(
            "save", "Save all of a chip that would survive a power cut.", "flashfarm snapshot save rig-1 golden",
            "flashfarm snapshot save rig-1 ./failed.chip")
        {
            FarmCommand.Chip, Name,
        }.OnFarm((args, farm, cancel) => FileHint.AroundAsync(
            () => SaveAsync(args, farm, cancel), made: args.GetRequiredValue(Name), args.GetRequiredValue(FarmCommand.Chip))),
        new CliCommand(
            "restore", "Replace a chip's contents with a snapshot of the same part.", "flashfarm snapshot restore rig-1 golden")
        {
            FarmCommand.Chip, Name,
        }.OnFarm((args, farm, cancel) => FileHint.AroundAsync(
            () => RestoreAsync(args, farm, cancel), made: null,
            args.GetRequiredValue(FarmCommand.Chip), args.GetRequiredValue(Name))),
        new CliCommand("list", "List the snapshots.", "flashfarm snapshot list") { SharedOptions.Json }.OnFarm(ListAsync),
        FarmCommand.Delete(
            "snapshot", "Delete snapshots. Chips made from them are not affected.", "flashfarm snapshot delete golden",
            (farm, name, cancel) => farm.DeleteSnapshotAsync(name, cancel), takesFiles: true),
    };

    private static async Task SaveAsync(ParseResult args, FarmClient farm, CancellationToken cancel)
    {
        var (chip, snapshot) = ChipAndSnapshot(args);
        switch (ChipFileAccess.IsPath(chip), ChipFileAccess.IsPath(snapshot))
        {
            case (true, true):
                ChipSnapshot.Load(chip, cancel).Save(snapshot, cancel);
                break;
            case (true, false):
                await Terminal.WithProgressAsync(
                    $"Sending {chip}", progress => farm.Transfers.UploadAsync(chip, snapshot, progress, cancel));
                break;
            case (false, true):
                await Terminal.WithProgressAsync(
                    $"Saving {chip}", progress => farm.SaveSnapshotAsync(chip, snapshot, progress, cancel));
                break;
            default:
                await farm.SaveSnapshotAsync(chip, snapshot, cancel);
                break;
        }
    }

    private static async Task RestoreAsync(ParseResult args, FarmClient farm, CancellationToken cancel)
    {
        var (chip, snapshot) = ChipAndSnapshot(args);
        if (ChipFileAccess.IsPath(chip))
        {
            await using var file = LocalChip.Open(chip, cancel);
            file.RestoreSilicon(await ChipArgument.SnapshotAsync(args, snapshot, cancel));
        }
        else if (ChipFileAccess.IsPath(snapshot))
        {
            await Terminal.WithProgressAsync(
                $"Sending {snapshot}", progress => farm.RestoreSnapshotAsync(chip, snapshot, progress, cancel));
        }
        else
        {
            await farm.RestoreSnapshotAsync(chip, snapshot, cancel);
        }
    }

    private static (string Chip, string Snapshot) ChipAndSnapshot(ParseResult args)
    {
        var (chip, snapshot) = (args.GetRequiredValue(FarmCommand.Chip), args.GetRequiredValue(Name));
        return ChipFileAccess.IsPath(chip) && ChipFileAccess.IsPath(snapshot)
            && FilePaths.Comparer.Equals(FilePaths.Real(chip), FilePaths.Real(snapshot))
                ? throw new InvalidInputException($"{chip} and {snapshot} are one file; name two.")
                : (chip, snapshot);
    }

    private static async Task ListAsync(ParseResult args, FarmClient farm, CancellationToken cancel) => Terminal.List(
        args,
        await farm.ListSnapshotsAsync(cancel),
        snapshot => new()
        {
            ["name"] = snapshot.Name,
            ["part"] = snapshot.Part,
            ["chip"] = snapshot.Chip,
            ["owner"] = snapshot.Owner,
            ["size-bytes"] = snapshot.SizeBytes,
            ["created"] = Quantities.Instant(snapshot.Created),
            ["problem"] = snapshot.Problem,
        },
        ["NAME", "PART", "CHIP", "OWNER", "SIZE", "CREATED"],
        snapshot =>
        [
            snapshot.Name, snapshot.Part, snapshot.Chip, snapshot.Owner,
            snapshot.Problem is null ? Quantities.Size(snapshot.SizeBytes) : "lost", Quantities.Instant(snapshot.Created),
        ],
        "No snapshots yet. Save one with 'flashfarm snapshot save CHIP NAME'.");
}
