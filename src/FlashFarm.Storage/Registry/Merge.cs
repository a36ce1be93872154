namespace FlashFarm.Storage;

/// <summary>
/// Joins two copies of the registry that each have changes that the other lacks. Every entry says at which versions it was
/// made and last changed. So a copy whose history has the first, and that lacks the entry, has deleted it. The result is the same
/// whoever joins them and however often, so a copy that is out of date adds nothing.
/// </summary>
internal static class Merge
{
    /// <summary>Brings what <paramref name="known"/> has into an edit of the stored registry.</summary>
    public static void Into(FarmEdit edit, FarmState known)
    {
        var stored = edit.State;
        var knownIds = known.Entries.Select(IdOf).ToHashSet();
        List<Entry> displaced = [];
        foreach (var entry in known.Entries.Concat(stored.Entries.Where(entry => known.Namesake(entry) is null)))
        {
            var (mine, theirs) = (known.Namesake(entry), stored.Namesake(entry));
            if (mine is not null && theirs is not null && IdOf(mine) == IdOf(theirs))
            {
                if (IsLater(mine, known, theirs, stored))
                    edit.Restore(mine);
                continue;
            }

            var keepsTheirs = theirs is not null && !Deleted(known, theirs, stored);
            if (theirs is not null && !keepsTheirs)
                Drop(edit, theirs, knownIds);
            if (mine is null || Deleted(stored, mine, known))
                continue;
            if (keepsTheirs)
                displaced.Add(mine);
            else
                edit.Restore(mine);
        }

        displaced.ForEach(entry => Rename(edit, entry));

        // A snapshot counts as trash until it is whole.
        foreach (var snapshot in edit.State.All<SnapshotEntry>())
        {
            if (edit.State.Find<TrashEntry>(snapshot.Id) is { } trash)
                edit.Remove(trash);
        }
    }

    /// <summary>Another name for a chip or a snapshot whose own was given away.</summary>
    public static string NameApart(string name, string id) => $"{name[..Math.Min(name.Length, 54)]}-{id[..8]}";

    private static string? IdOf(Entry entry) => (entry as ChipEntry)?.Id ?? (entry as SnapshotEntry)?.Id;

    /// <summary>An entry of format 1 has no versions, and is as old as its registry's first run.</summary>
    private static bool Has(FarmState copy, long version, FarmState owner) =>
        copy.Includes(version != 0 ? version : owner.Runs.First().Last);

    private static bool Deleted(FarmState by, Entry entry, FarmState owner) => Has(by, entry.Made, owner);

    /// <summary>If neither copy has seen the other's change, a new assignment counts over a mere renewal.</summary>
    private static bool IsLater(Entry mine, FarmState known, Entry theirs, FarmState stored)
    {
        static (long, long) Rank(Entry entry) => ((entry as ChipEntry)?.Revision ?? 0, entry.Changed);
        return !Has(stored, mine.Changed, known)
            && (Has(known, theirs.Changed, stored) || Rank(mine).CompareTo(Rank(theirs)) > 0);
    }

    /// <summary>What has come back of something deleted has to be deleted again.</summary>
    private static void Drop(FarmEdit edit, Entry entry, HashSet<string?> knownIds)
    {
        edit.Remove(entry);
        var id = entry is TrashEntry ? entry.Name : IdOf(entry);
        if (id is not null && !knownIds.Contains(id))
            edit.Put(new TrashEntry(edit.Now) { Name = id });
    }

    /// <summary>The name was given away while its first owner was forgotten. Nobody's data is dropped for that.</summary>
    private static void Rename(FarmEdit edit, Entry entry)
    {
        var name = NameApart(entry.Name, IdOf(entry)!);
        edit.Put(entry is ChipEntry chip ? chip.WithoutInstance() with { Name = name } : entry with { Name = name });
    }
}
