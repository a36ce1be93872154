namespace FlashFarm.Up.OldFolders;

/// <summary>What Garnet keeps: a checkpoint, if it has taken one, and a <see cref="WriteLog"/> of the writes since.</summary>
internal static class GarnetFiles
{
    public const string LogFolder = "AOF";
    public const string StoreFolder = "Store";

    public static IReadOnlyList<string> Folders { get; } = [LogFolder, StoreFolder];

    public static bool AreIn(string folder) =>
        Directory.Exists(Path.Combine(folder, LogFolder, "log-commits"))
        || new WriteLog(folder).Exists
        || Checkpoints(folder).Any();

    /// <summary>Copies them, and returns their size. Garnet trusts a damaged index, and rebuilds one that is missing.</summary>
    public static long Copy(string from, string to)
    {
        var bytes = 0L;
        foreach (var folder in Folders.Select(name => new DirectoryInfo(Path.Combine(from, name))).Where(folder => folder.Exists))
        {
            foreach (var file in folder.EnumerateFiles("*", SearchOption.AllDirectories).Where(file => !IsIndex(file)))
            {
                var target = Path.Combine(to, Path.GetRelativePath(from, file.FullName));
                Directory.CreateDirectory(Path.GetDirectoryName(target)!);
                file.CopyTo(target).IsReadOnly = false;
                bytes += file.Length;
            }
        }

        return bytes;
    }

    /// <summary>The folders of checkpoints that were finished. Garnet writes the description last.</summary>
    public static IEnumerable<string> Checkpoints(string folder) =>
        Path.Combine(folder, StoreFolder, "checkpoints", "cpr-checkpoints") is var all && Directory.Exists(all)
            ? Directory.GetDirectories(all).Where(one => File.Exists(Path.Combine(one, GarnetCheckpoint.DescriptionFile)))
            : [];

    private static bool IsIndex(FileInfo file) => file.Directory?.Parent?.Name == "index-checkpoints";
}
