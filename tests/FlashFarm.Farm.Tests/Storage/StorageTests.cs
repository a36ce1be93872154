using FlashDevice.Core;
using FlashFarm.Protocol;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>What the farm needs of any store.</summary>
public abstract class StorageTests
{
    internal static readonly CancellationToken Never = CancellationToken.None;
    protected static readonly ChipSpec Spec = Sample.Spec().Resolve(ChipClock.Virtual, drawnSeed: 0);

    [SkippableFact]
    public async Task Random_commits_read_back_as_a_dictionary_would()
    {
        await using var store = await OpenAsync();
        var (records, writer) = await NewAsync(store);
        var random = new Random(5);
        Dictionary<RecordKey, byte[]> model = [];
        for (var commit = 0; commit < 60; commit++)
        {
            List<StateRecord> changes = [.. Enumerable.Range(0, random.Next(1, 20))
                .Select(_ => new StateRecord(
                    new((RecordKind)random.Next(5), random.Next(12)), random.Next(3) == 0
                        ? null
                        : Seeded.Bytes(random.Next(1, 3000), random.Next())))
                .DistinctBy(change => change.Key)];
            await writer.CommitAsync(changes);
            changes.ForEach(change => model.Remove(change.Key));
            changes.Where(change => change.Value is not null).ToList().ForEach(change => model[change.Key] = change.Value!);
        }

        Assert.Equal(model, await ReadAsync(records));
    }

    [SkippableFact]
    public async Task One_commit_takes_more_records_than_Lua_can_pass_at_once()
    {
        await using var store = await OpenAsync();
        var (records, writer) = await NewAsync(store);

        await writer.CommitAsync([.. Pages(9000, size: 4)]);
        await writer.CommitAsync([.. Pages(8999, size: 4).Select(page => page with { Value = null })]);

        Assert.Equal([new RecordKey(RecordKind.Page, 8999)], (await ReadAsync(records)).Keys);
    }

    [SkippableFact]
    public async Task The_largest_single_commit_is_stored()
    {
        await using var store = await OpenAsync();
        var (records, writer) = await NewAsync(store);
        List<StateRecord> pages = [.. Pages(1880, size: 4384)];
        Assert.True(RecordWriter.FitsOneCommit(pages));
        Assert.False(RecordWriter.FitsOneCommit([.. Pages(1900, size: 4384)]));

        await writer.CommitAsync(pages);

        Assert.Equal(1880, (await ReadAsync(records)).Count);
    }

    [SkippableFact]
    public async Task An_older_epoch_can_neither_write_nor_claim()
    {
        await using var store = await OpenAsync();
        var (records, former) = await NewAsync(store);
        await former.CommitAsync([Page(0, 1)]);

        var successor = await ClaimAsync(records, epoch: 2);
        await successor.CommitAsync([Page(1, 2)]);

        await Assert.ThrowsAsync<StoredDataException>(() => former.CommitAsync([Page(1, 9)]));
        await Assert.ThrowsAsync<StoredDataException>(() => former.RewriteAsync([Page(1, 9)], null, Never));
        await Assert.ThrowsAsync<StoredDataException>(former.CheckAsync);
        await Assert.ThrowsAsync<StoredDataException>(() => ClaimAsync(records, epoch: 1));
        Assert.Equal(Model(Page(0, 1), Page(1, 2)), await ReadAsync(records));
    }

    [SkippableFact]
    public async Task A_rewrite_replaces_everything_or_nothing()
    {
        await using var store = await OpenAsync();
        var (records, writer) = await NewAsync(store);
        var places = await PlacesTakenAsync(records);
        await writer.CommitAsync([Page(5000, 1)]);

        // The instance dies after some megabytes have been sent.
        await Assert.ThrowsAsync<TimeoutException>(() => writer.RewriteAsync(
            Pages(1000, size: 4096).Select(page => page.Key.Index < 900 ? page : throw new TimeoutException()), "first", Never));
        var successor = await ClaimAsync(records, epoch: 2);
        Assert.Equal(Model(Page(5000, 1)), await ReadAsync(records));
        Assert.Equal(places, await PlacesTakenAsync(records));
        Assert.Equal("", successor.FillId);

        await successor.RewriteAsync(Pages(600, size: 4096), "second", Never);
        await successor.CommitAsync([Page(600, 1)]);
        Assert.Equal(Model([.. Pages(600, size: 4096), Page(600, 1)]), await ReadAsync(records));
        Assert.Equal(places, await PlacesTakenAsync(records));
        Assert.Equal("second", (await ClaimAsync(records, epoch: 3)).FillId);
    }

    [SkippableFact]
    public async Task A_deleted_chip_leaves_nothing_and_cannot_be_brought_back()
    {
        await using var store = await OpenAsync();
        var (records, writer) = await NewAsync(store);
        await writer.CommitAsync([Page(0, 1)]);

        await Eventually.TrueAsync(async () => await Record.ExceptionAsync(records.DeleteAsync) is null);

        await Assert.ThrowsAsync<StoredDataException>(() => writer.CommitAsync([Page(0, 2)]));
        await Assert.ThrowsAsync<StoredDataException>(() => ClaimAsync(records, epoch: 9));
        Assert.Equal(0, await PlacesTakenAsync(records));
    }

    [SkippableFact]
    public async Task Registries_that_race_lose_no_update()
    {
        await using var store = await OpenAsync();
        var counter = Sample.Name();
        Registry[] registries = [new(store), new(store), new(store)];

        await Task.WhenAll(registries.Select(async registry =>
        {
            for (var i = 0; i < 30; i++)
            {
                await registry.UpdateAsync(edit =>
                    edit.Put(new ProfileEntry(edit.State.Find<ProfileEntry>(counter)?.Definition + "x", "") { Name = counter }));
            }
        }));

        foreach (var registry in registries)
            Assert.Equal(90, (await registry.ReadAsync()).Find<ProfileEntry>(counter)!.Definition.Length);
    }

    [SkippableFact]
    public async Task Changes_made_at_once_keep_their_order_and_one_that_throws_takes_no_other_with_it()
    {
        await using var store = await OpenAsync();
        using Registry busy = new(store), other = new(store);
        await other.ReadAsync();
        List<string> names = [.. Enumerable.Range(0, 100).Select(_ => Sample.Name())];

        var changes = names.Select((name, index) => busy.UpdateAsync(edit =>
        {
            edit.Put(new ProfileEntry("{}", "") { Name = name });
            return index % 10 == 3 ? throw new InvalidInputException(name) : edit.Version;
        })).ToList();
        await ((Task)Task.WhenAll(changes)).ConfigureAwait(
            ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);

        var state = await other.ReadAsync();
        Assert.Equal(names.Where((_, index) => index % 10 == 3), names.Where(name => state.Find<ProfileEntry>(name) is null));
        var versions = await Task.WhenAll(changes.Where((_, index) => index % 10 != 3));
        Assert.Equal(versions.Distinct().Order(), versions);
        Assert.Equal(names[93], (await Assert.ThrowsAsync<InvalidInputException>(() => changes[93])).Message);
    }

    [SkippableTheory]
    [InlineData(3)]
    [InlineData(300)]
    public async Task A_registry_catches_up_however_far_behind(int changes)
    {
        await using var store = await OpenAsync();
        using Registry busy = new(store), idle = new(store);
        var (gone, kept) = (new ProfileEntry("{}", "") { Name = Sample.Name() }, Sample.Name());
        await busy.UpdateAsync(edit => edit.Put(gone));
        Assert.NotNull((await idle.ReadAsync()).Find<ProfileEntry>(gone.Name));

        await busy.UpdateAsync(edit =>
        {
            edit.Remove(gone);
            return true;
        });
        for (var i = 0; i < changes; i++)
            await busy.UpdateAsync(edit => edit.Put(new ProfileEntry($"{i}", "") { Name = kept }));

        var state = await idle.ReadAsync();
        Assert.Null(state.Find<ProfileEntry>(gone.Name));
        Assert.Equal($"{changes - 1}", state.Find<ProfileEntry>(kept)!.Definition);
    }

    internal static async Task<(IRecords, RecordWriter)> NewAsync(Store store)
    {
        var records = store.Records(Ids.New());
        await records.CreateAsync(Spec);
        return (records, await ClaimAsync(records, epoch: 1));
    }

    internal static Task<RecordWriter> ClaimAsync(IRecords records, long epoch) =>
        OnceFreeAsync(() => records.ClaimAsync(epoch, Spec, Never));

    internal static StateRecord Page(int row, byte value) => new(new(RecordKind.Page, row), [value]);

    internal static IEnumerable<StateRecord> Pages(int count, int size) =>
        Enumerable.Range(0, count).Select(row => new StateRecord(new(RecordKind.Page, row), Seeded.Bytes(size, row)));

    internal static Dictionary<RecordKey, byte[]> Model(params StateRecord[] records) =>
        records.ToDictionary(record => record.Key, record => record.Value!);

    internal static Task<Dictionary<RecordKey, byte[]>> ReadAsync(IRecords records) =>
        OnceFreeAsync(async () => Model([.. (await records.ReadAsync(Never).ToListAsync()).SelectMany(piece => piece)]));

    private protected abstract Task<Store> OpenAsync();

    /// <summary>How many keys or files the records take.</summary>
    private protected abstract Task<long> PlacesTakenAsync(IRecords records);

    /// <summary>A file's last writer keeps it until it has been idle for a moment.</summary>
    private static async Task<T> OnceFreeAsync<T>(Func<Task<T>> work)
    {
        Task<T> attempt = null!;
        await Eventually.TrueAsync(async () =>
            await Record.ExceptionAsync(() => attempt = work()) is not StoreUnavailableException);
        return await attempt;
    }
}
