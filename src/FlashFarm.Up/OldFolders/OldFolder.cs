using FlashFarm.Storage;

namespace FlashFarm.Up.OldFolders;

/// <summary>
/// A data folder in which FlashFarm 0.1 ran Garnet. Its files are only ever read: a <see cref="Converter"/> builds the new store
/// beside them, and one rename makes that the store, so a kill at any moment leaves either nothing or all of it.
/// </summary>
internal static class OldFolder
{
    public const string WorkPrefix = "converting-";
    public const string FinishedFolder = "converted";

    /// <summary>Converts a folder if it is an old one. The caller holds its <see cref="FolderStore.Lock"/>.</summary>
    public static async Task ConvertAsync(string folder, Action<string> note, CancellationToken cancel)
    {
        var finished = Path.Combine(folder, FinishedFolder);
        if (!IsFinished(finished) && GarnetFiles.AreIn(folder) && !HasNewStore(folder))
        {
            note($"The data folder {folder} is from FlashFarm 0.1. Converting it, which is done once.");
            foreach (var abandoned in Directory.GetDirectories(folder, $"{WorkPrefix}*"))
                Discard(abandoned);
            var work = Path.Combine(folder, WorkPrefix + Path.GetRandomFileName());
            try
            {
                await RunConverterAsync(folder, work, note, cancel);
                Discard(finished);
                Directory.Move(Path.Combine(work, FinishedFolder), finished);
                Disk.SyncFolder(folder);
            }
            finally
            {
                Discard(work);
            }
        }

        if (IsFinished(finished))
            TakeOver(folder, finished, note);
    }

    private static bool IsFinished(string finished) => File.Exists(Path.Combine(finished, FolderStore.RegistryFile));

    /// <summary>Even half of one: what has been written since the conversion must never be replaced by the old data.</summary>
    private static bool HasNewStore(string folder) =>
        File.Exists(Path.Combine(folder, FolderStore.RegistryFile))
        || Directory.Exists(Path.Combine(folder, FolderStore.ChipsFolder));

    private static async Task RunConverterAsync(string folder, string work, Action<string> note, CancellationToken cancel)
    {
        using var converter = OwnProgram.Beside("flashfarm").Start([Converter.Verb, folder, work], captureOutput: true);
        try
        {
            var (said, crash) = await converter.ReadToEndAsync(cancel);
            await converter.WaitAsync(cancel);
            var lines = said.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
            cancel.ThrowIfCancellationRequested();
            if ((ConverterExit)converter.ExitStatus!.Value is not ConverterExit.Done and var status)
                throw Failure(folder, status, lines.LastOrDefault(), crash);
            Array.ForEach(lines, note);
        }
        finally
        {
            converter.Kill();
            await converter.WaitAsync(CancellationToken.None);
        }
    }

    private static Exception Failure(string folder, ConverterExit status, string? reason, string crash)
    {
        var start = $"Cannot convert the data folder {folder}, which is left as it was.";
        if (status == ConverterExit.CannotWrite)
            return new StoreUnavailableException($"{start} {reason} Converting needs room for its data twice more.");
        if (status == ConverterExit.BadInstallation)
            return new InvalidInputException($"{start} {reason}");
        if (status != ConverterExit.Damaged)
        {
            var thrown = crash.Split([' ', ':', '\r', '\n'])
                .FirstOrDefault(word => word.EndsWith("Exception", StringComparison.Ordinal));
            reason = $"The process that read it ended with {thrown ?? $"status {status:D}"}: it is damaged, or memory is short.";
        }

        return new StoredDataException($"{start} {reason} Restore it from a backup, or start afresh in another with --data.");
    }

    /// <summary>The registry moves last, so that after a kill the next start goes on from here.</summary>
    private static void TakeOver(string folder, string finished, Action<string> note)
    {
        if (Directory.Exists(Path.Combine(finished, FolderStore.ChipsFolder)))
        {
            // Those of an earlier conversion would ask for writes that the new files never had.
            Discard(Path.Combine(folder, FolderStore.LocksFolder));
            Directory.Move(Path.Combine(finished, FolderStore.ChipsFolder), Path.Combine(folder, FolderStore.ChipsFolder));
            Disk.SyncFolder(folder);
        }

        Disk.Replace(Path.Combine(finished, FolderStore.RegistryFile), Path.Combine(folder, FolderStore.RegistryFile));
        Discard(finished);
        note($"The old folders {string.Join(" and ", GarnetFiles.Folders)} in {folder} are no longer used, and can be deleted.");
    }

    private static void Discard(string folder)
    {
        try
        {
            Directory.Delete(folder, recursive: true);
        }
        catch (IOException)
        {
            // It is not there, or a killed farm's converter has yet to notice and end.
        }
    }
}
