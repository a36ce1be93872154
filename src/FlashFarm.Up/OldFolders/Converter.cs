using System.IO.Hashing;
using System.Text.Json;
using FlashDevice.Core;
using FlashDevice.Files;
using FlashFarm.Storage;

namespace FlashFarm.Up.OldFolders;

/// <summary>The exit statuses of a <see cref="Converter"/>. Any other is a crash.</summary>
internal enum ConverterExit
{
    Done = 0,
    Damaged = 2,
    CannotWrite = 3,
    BadInstallation = 4,
    Abandoned = 130,
}

/// <summary>
/// Copies an old folder's farm into a new store. It is a process of its own, because Garnet can crash on what it reads.
/// Its output is notes for the user, or else the reason why it failed.
/// </summary>
internal sealed class Converter(RedisStore from, FolderStore to, Action<string> say)
{
    /// <summary>The first argument of that process; then come the old folder, and one to work in.</summary>
    public const string Verb = "--convert-old-folder";

    private int _chips;
    private int _snapshots;

    public static async Task<int> RunAsync(string folder, string work, Action<string> say)
    {
        // It must not outlive a farm that is killed.
        new Thread(() =>
        {
            StandardStreams.OpenInput().CopyTo(Stream.Null);
            Environment.Exit((int)ConverterExit.Abandoned);
        })
        { IsBackground = true }.Start();

        var status = ConverterExit.Done;
        try
        {
            await using var from = await GarnetReader.OpenAsync(folder, Path.Combine(work, "copy"), say);
            await new Converter(from, new(Path.Combine(work, OldFolder.FinishedFolder), sync: true), say).CopyFarmAsync();
        }
        catch (Exception error) when (OwnProgram.MissingPiece(error) is { } problem)
        {
            say(problem);
            status = ConverterExit.BadInstallation;
        }
        catch (Exception error) when (error is StoreException or IOException or UnauthorizedAccessException)
        {
            say($"{error.Message.ReplaceLineEndings(" ").TrimEnd('.')}.");
            status = error is StoredDataException ? ConverterExit.Damaged : ConverterExit.CannotWrite;
        }

        // Garnet's threads would keep the process alive, and its copy is thrown away.
        Environment.Exit((int)status);
        return (int)status;
    }

    private static ulong DigestOf(StateRecord record) =>
        XxHash3.HashToUInt64(record.Value, seed: (long)record.Key.Kind << 32 | (uint)record.Key.Index);

    private async Task CopyFarmAsync()
    {
        var fields = (await from.Registry.ReadAsync(since: null))!;
        if (fields.Values.Count > 0 && !fields.Values.ContainsKey(RedisFormat.VersionField))
            throw new StoredDataException("The older part of its registry is missing.");

        var state = FarmState.Empty.With(fields);
        await using (await to.OpenRegistryAsync())
        {
            Entry[] entries =
            [
                .. await CopyChipsAsync(state), .. await CopySnapshotsAsync(state), .. state.All<ProfileEntry>(),
                .. state.All<WaiterEntry>(), .. state.All<DeviceEntry>(), .. state.All<TrashEntry>(),
            ];
            var values = entries.ToDictionary(FarmState.FieldOf, byte[]? (entry) => FarmState.Encode(entry));
            await to.Registry.TryWriteAsync(expected: 0, new(state.Version, AreAll: true, values));
        }

        // Only the registry's own file moves, so its log must have gone into it.
        if (!FileHeader.IsSealed(Path.Combine(to.Folder, FolderStore.RegistryFile), FileKind.Registry))
            throw new StoreUnavailableException("The new registry could not be written.");
        say(
            $"Converted {_chips} of {state.All<ChipEntry>().Count()} chips "
            + $"and {_snapshots} of {state.All<SnapshotEntry>().Count()} snapshots.");
    }

    private async Task<List<ChipEntry>> CopyChipsAsync(FarmState state)
    {
        List<ChipEntry> chips = [];
        foreach (var chip in state.All<ChipEntry>())
        {
            var problem = await TryCopyAsync($"Chip {chip.Name}", chip.Id, chip.Spec);
            chips.Add(problem is null ? chip : chip with { DeviceId = null, Fill = null, Problem = problem });
            _chips += problem is null ? 1 : 0;
        }

        return chips;
    }

    /// <summary>A damaged snapshot stays listed without a file, so that each use of it says so.</summary>
    private async Task<IEnumerable<SnapshotEntry>> CopySnapshotsAsync(FarmState state)
    {
        foreach (var snapshot in state.All<SnapshotEntry>())
        {
            if (await TryCopyAsync($"Snapshot {snapshot.Name}", snapshot.Id, snapshot.Spec) is null)
                _snapshots++;
        }

        // A deleted one is still needed by a chip that has yet to be filled from it.
        var unfilled = state.All<ChipEntry>().Where(chip => state.Find<TrashEntry>(chip.Fill?.SnapshotId) is not null);
        foreach (var chip in unfilled.DistinctBy(chip => chip.Fill!.SnapshotId))
            await TryCopyAsync($"The snapshot for chip {chip.Name}", chip.Fill!.SnapshotId, chip.Spec);
        return state.All<SnapshotEntry>();
    }

    /// <summary>Returns what is wrong with the old records, if anything is. Then none of them are kept.</summary>
    private async Task<string?> TryCopyAsync(string what, string id, string spec)
    {
        try
        {
            await CopyAsync(id, new Chip(SpecDocument.Parse(spec)));
            return null;
        }
        catch (Exception error)
            when (error is StoredDataException or InvalidDataException or InvalidInputException or JsonException)
        {
            await to.Records(id).DeleteAsync();
            var reason = error.Message.Contains("Redis", StringComparison.Ordinal) ? "Its records are missing." : error.Message;
            say($"{what} is damaged in the old folder, and is lost. {reason}");
            return $"It was damaged in the folder of FlashFarm 0.1. {reason}";
        }
    }

    /// <summary>Garnet keeps no checksums, so the test of a record is that it loads. The copy is then read back.</summary>
    private async Task CopyAsync(string id, Chip chip)
    {
        var (source, target, digest) = (from.Records(id), to.Records(id), 0UL);
        async IAsyncEnumerable<IReadOnlyList<StateRecord>> LoadAsync()
        {
            await foreach (var piece in source.ReadAsync(CancellationToken.None))
            {
                foreach (var record in piece)
                {
                    chip.Load(record);
                    digest += DigestOf(record);
                }

                yield return piece;
            }
        }

        var fillId = (await source.ReadHeadAsync()).FillId;
        await target.CreateAsync(chip.Spec);
        await using (var writer = await target.ClaimAsync(epoch: 0, chip.Spec, CancellationToken.None))
            await writer.RewriteAsync(LoadAsync(), fillId, CancellationToken.None);
        await foreach (var piece in target.ReadAsync(CancellationToken.None))
            digest = piece.Aggregate(digest, (rest, record) => rest - DigestOf(record));
        if (digest != 0)
            throw new StoreUnavailableException($"{target.FilePath} does not read back as it was written.");
    }
}
