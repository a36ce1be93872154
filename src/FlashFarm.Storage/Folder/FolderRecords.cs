using System.Runtime.CompilerServices;

namespace FlashFarm.Storage;

/// <summary>The file of one chip or snapshot.</summary>
internal sealed class FolderRecords(FolderStore store, string id) : IRecords
{
    public FolderStore Store => store;

    public string FilePath { get; } = Path.Combine(store.Folder, FolderStore.ChipsFolder, $"{Names.Check(id, "record id")}.chip");

    public Task CreateAsync(ChipSpec spec) => RunAsync(() =>
    {
        using var held = WriterLock.Take(store.LockOf(id));
        using var file = Draft(spec, fillId: "", commits: 0);

        // What is here already is a lost chip's. A scratch chip's file never had its pages.
        foreach (var old in ((string[])[FilePath, FileHeader.LogOf(FilePath)]).Where(File.Exists))
        {
            if (spec.Storage == StorageMode.Durable)
                store.SetAside(old);
            else
                File.Delete(old);
        }

        held.Note(held.Epoch, commits: 0, synced: true);
        file.Finish();
    });

    public Task DeleteAsync() => RunAsync(() =>
    {
        using (WriterLock.Take(store.LockOf(id)))
        {
            foreach (var path in (string[])[FilePath, FileHeader.LogOf(FilePath), NewRecordFile.DraftOf(FilePath)])
                File.Delete(path);
        }

        File.Delete(store.LockOf(id));
    });

    public async Task<RecordWriter> ClaimAsync(long epoch, ChipSpec spec, CancellationToken cancel)
    {
        using var place = await store.Places.TakeAsync();
        var file = Live();
        var fillId = await RunAsync(() => file.Claim(epoch, table => Own(table).TextOf(ChipRows.FillKey)));
        return new FolderWriter(this, file, spec, fillId, cancel);
    }

    public async IAsyncEnumerable<IReadOnlyList<StateRecord>> ReadAsync([EnumeratorCancellation] CancellationToken cancel)
    {
        using var place = await store.Places.TakeAsync();
        using var table = await RunAsync(OpenToRead);
        using var pieces = table.Records().InPieces().GetEnumerator();
        while (await RunAsync(pieces.MoveNext))
        {
            cancel.ThrowIfCancellationRequested();
            yield return pieces.Current;
        }
    }

    public Task VerifyAsync() => RunAsync(() => OpenToRead().Dispose());

    /// <summary>A file with no records yet, to take this one's place. The caller holds the lock.</summary>
    public NewRecordFile Draft(ChipSpec spec, string fillId, long commits)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(FilePath)!);
        Row[] about = [ChipRows.Of(spec), ChipRows.Text(ChipRows.FillKey, fillId), ChipRows.Text(ChipRows.IdKey, id)];
        return new(FilePath, FileKind.Chip, spec.Part!.RawPageSize, about, commits, inDataFolder: true);
    }

    public Task RunAsync(Action work) => RunAsync(() =>
    {
        work();
        return true;
    });

    /// <summary>Runs work on the file, and turns a failure of the file or the disk into what callers know.</summary>
    public async Task<T> RunAsync<T>(Func<T> work)
    {
        try
        {
            store.BeforeStep?.Invoke();
            return await BlockingThreads.ForDisks.RunAsync(work);
        }
        catch (InvalidDataException error)
        {
            throw new StoredDataException($"The file {FilePath} {error.Message}.");
        }
        catch (Exception error) when (FolderStore.IsOfTheSystem(error))
        {
            throw store.Unavailable(error);
        }
    }

    private LiveFile Live() => store.LiveFile(id, FilePath, FileKind.Chip, store.Sync);

    private RecordTable OpenToRead()
    {
        if (!FileHeader.IsSealed(FilePath, FileKind.Chip))
        {
            using var left = Live();
            left.Claim(epoch: null, table => table.Commits);
        }

        var table = RecordTable.ToRead(FilePath);
        try
        {
            return Own(table);
        }
        catch
        {
            table.Dispose();
            throw;
        }
    }

    private RecordTable Own(RecordTable table) =>
        table.TextOf(ChipRows.IdKey) == id ? table : throw new InvalidDataException("holds another chip than its name says");
}
