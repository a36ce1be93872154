using System.CommandLine;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

internal static class SnapshotCommand
{
    private static readonly Argument<string> Name = new("SNAPSHOT") { Description = "The snapshot's name." };

    public static CliCommand Create() => new(
        "snapshot", "Save chips, to go back to or to start new ones from.",
        "flashfarm snapshot save rig-1 golden", "flashfarm create --set from=golden --count 100")
    {
        new CliCommand("save", "Save all of a chip that would survive a power cut.", "flashfarm snapshot save rig-1 golden")
        {
            FarmCommand.Chip, Name,
        }.OnFarm(SaveAsync),
        new CliCommand(
            "restore", "Replace a chip's contents with a snapshot of the same part.", "flashfarm snapshot restore rig-1 golden")
        {
            FarmCommand.Chip, Name,
        }.OnFarm(RestoreAsync),
        new CliCommand("list", "List the snapshots.", "flashfarm snapshot list") { SharedOptions.Json }.OnFarm(ListAsync),
        FarmCommand.Delete(
            "snapshot", "Delete snapshots. Chips made from them are not affected.", "flashfarm snapshot delete golden",
            (farm, name, cancel) => farm.DeleteSnapshotAsync(name, cancel)),
    };

    private static async Task SaveAsync(ParseResult args, FarmClient farm, CancellationToken cancel) =>
        await farm.SaveSnapshotAsync(args.GetRequiredValue(FarmCommand.Chip), args.GetRequiredValue(Name), cancel);

    private static Task RestoreAsync(ParseResult args, FarmClient farm, CancellationToken cancel) =>
        farm.RestoreSnapshotAsync(args.GetRequiredValue(FarmCommand.Chip), args.GetRequiredValue(Name), cancel);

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
        },
        ["NAME", "PART", "CHIP", "OWNER", "SIZE", "CREATED"],
        snapshot =>
        [
            snapshot.Name, snapshot.Part, snapshot.Chip, snapshot.Owner,
            Quantities.Size(snapshot.SizeBytes), Quantities.Instant(snapshot.Created),
        ],
        "No snapshots yet. Save one with 'flashfarm snapshot save CHIP NAME'.");
}
