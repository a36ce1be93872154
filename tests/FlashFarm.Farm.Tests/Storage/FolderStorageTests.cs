using FlashDevice.Core;
using FlashDevice.Files;
using FlashFarm.Storage;

namespace FlashFarm.Tests;

/// <summary>The embedded store, and what only it is asked for: noticing damage, and keeping its files small.</summary>
public sealed class FolderStorageTests : StorageTests, IDisposable
{
    private readonly TempFolder _folder = new();

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task No_changed_bit_and_no_cut_of_a_closed_file_passes()
    {
        var records = await StoredAsync(Pages(20, size: 2112));
        var (whole, random) = (File.ReadAllBytes(records.FilePath), new Random(1));
        IEnumerable<byte[]> Damaged()
        {
            foreach (var at in Enumerable.Range(0, 100).Concat(Enumerable.Range(0, 200).Select(_ => random.Next(whole.Length))))
                yield return [.. whole[..at], (byte)(whole[at] ^ (1 << random.Next(8))), .. whole[(at + 1)..]];
            foreach (var length in (int[])[0, 1, 99, 100, 2048, whole.Length / 2, whole.Length - 2048, whole.Length - 1])
                yield return whole[..length];
            yield return new byte[whole.Length];
            yield return [.. whole, 0];
        }

        foreach (var bytes in Damaged())
        {
            File.WriteAllBytes(records.FilePath, bytes);
            await AssertNamedAsync(records, () => ClaimAsync(records, epoch: 2));
            await AssertNamedAsync(records, () => ReadAsync(records));
            Assert.Equal(bytes, File.ReadAllBytes(records.FilePath));
        }

        File.WriteAllBytes(records.FilePath, whole);
        Assert.Equal(Model([.. Pages(20, size: 2112)]), await ReadAsync(records));
    }

    [SkippableTheory]
    [InlineData("nothing")]
    [InlineData("the log deleted")]
    [InlineData("the log cut")]
    [InlineData("a bit of the log")]
    [InlineData("a bit of a page")]
    public async Task What_a_killed_writer_left_is_whole_or_is_refused(string damage)
    {
        var records = await StoredAsync(Pages(20, size: 2112));
        using var after = new TempFolder();
        var left = new FolderStore(after.Path, sync: false).Records(Path.GetFileNameWithoutExtension(records.FilePath));
        await using (var writer = await ClaimAsync(records, epoch: 2))
        {
            for (var row = 20; row < 30; row++)
                await writer.CommitAsync([Page(row, 1)]);
            await Folders.CopyAsync(_folder.Path, after.Path);
        }

        var (log, file) = (FileHeader.LogOf(left.FilePath), File.ReadAllBytes(left.FilePath));
        Action? harm = damage switch
        {
            "the log deleted" => () => File.Delete(log),
            "the log cut" => () => File.WriteAllBytes(log, File.ReadAllBytes(log)[..^1]),
            "a bit of the log" => () => Folders.FlipBit(log, new FileInfo(log).Length / 2),
            "a bit of a page" => () => Folders.FlipBit(left.FilePath, file.AsSpan().IndexOf(Seeded.Bytes(2112, 7).AsSpan(^16))),
            _ => null,
        };
        harm?.Invoke();

        if (damage == "nothing")
            Assert.Equal(await ReadAsync(records), await ReadAsync(left));
        else
            await AssertNamedAsync(left, () => ReadAsync(left));
    }

    [Fact]
    public async Task Another_chip_s_file_or_an_older_copy_does_not_pass_for_a_chip_s_own()
    {
        FolderRecords records = await StoredAsync([Page(0, 1)]), other = await StoredAsync([Page(0, 2)]);
        var older = File.ReadAllBytes(records.FilePath);
        await using var writer = await ClaimAsync(records, epoch: 2);
        await writer.RewriteAsync([Page(0, 3)], null, Never);

        File.WriteAllBytes(records.FilePath, older);
        Assert.True(writer.IsInDoubt);
        await AssertNamedAsync(records, () => writer.CommitAsync([Page(1, 1)]));

        File.Copy(other.FilePath, records.FilePath, overwrite: true);
        await AssertNamedAsync(records, () => ReadAsync(records));
    }

    [Fact]
    public async Task The_log_stays_short_past_many_checkpoints_and_an_idle_file_gives_erased_pages_back() =>
        await WritePastCheckpointsAsync(checkpointBytes: 1 << 20, pageCount: 400, rounds: 15, pagesPerCommit: 10);

    [Fact]
    [Trait("Category", "Soak")]
    public Task So_it_is_at_the_sizes_that_a_farm_uses() => WritePastCheckpointsAsync(
        new FolderStore(_folder.Path, sync: false).CheckpointBytes, pageCount: 4000, rounds: 24, pagesPerCommit: 50);

    [Fact]
    public async Task An_older_copy_that_takes_an_open_file_s_name_is_noticed()
    {
        var records = await StoredAsync([Page(0, 1)]);
        File.Copy(records.FilePath, _folder.PathOf("older"));
        await using var writer = await ClaimAsync(records, epoch: 2);
        await writer.CommitAsync([Page(1, 1)]);

        File.Move(_folder.PathOf("older"), records.FilePath, overwrite: true);

        await AssertNamedAsync(records, () => writer.RewriteAsync([Page(0, 3)], null, Never));
    }

    [Fact]
    public async Task Many_writers_take_turns_at_few_open_files()
    {
        var store = new FolderStore(_folder.Path, sync: false) { Places = new(2), IdleTime = TimeSpan.FromHours(1) };

        var all = await Task.WhenAll(Enumerable.Range(0, 12).Select(async number =>
        {
            var (records, writer) = await NewAsync(store);
            for (var row = 0; row < 4; row++)
                await writer.CommitAsync([Page(row, (byte)number)]);
            return (records, writer, number);
        }));

        Assert.InRange(Directory.GetFiles(_folder.PathOf("chips"), "*-wal").Length, 1, 2);
        foreach (var (records, writer, number) in all)
        {
            await writer.DisposeAsync();
            Assert.Equal(Model([.. Enumerable.Range(0, 4).Select(row => Page(row, (byte)number))]), await ReadAsync(records));
        }
    }

    [Theory]
    [InlineData(true, "fullfsync")]
    [InlineData(false, "checkpoint_fullfsync")]
    public async Task A_sync_is_one_that_reaches_the_disk_on_macOS_too(bool sync, string setting)
    {
        using var table = RecordTable.ToChange((await StoredAsync([Page(0, 1)])).FilePath, sync);

        Assert.Equal((1, sync ? 2 : 1), (table.Sql.Number($"PRAGMA {setting}"), table.Sql.Number("PRAGMA synchronous")));
    }

    [Fact]
    public void A_new_data_folder_is_its_owner_s_alone()
    {
        FolderStore.Lock(_folder.PathOf("data")).Dispose();

        if (!OperatingSystem.IsWindows())
            Assert.Equal("700", Convert.ToString((int)File.GetUnixFileMode(_folder.PathOf("data")), 8));
    }

    private protected override async Task<Store> OpenAsync() =>
        await new FolderStore(_folder.Path, sync: false) { IdleTime = TimeSpan.FromMilliseconds(100) }.OpenRegistryAsync();

    private protected override Task<long> PlacesTakenAsync(IRecords records)
    {
        var path = ((FolderRecords)records).FilePath;
        return Task.FromResult<long>(Directory.GetFiles(Path.GetDirectoryName(path)!, $"{Path.GetFileName(path)}*").Length);
    }

    private static async Task AssertNamedAsync(FolderRecords records, Func<Task> use) =>
        Assert.Contains(records.FilePath, (await Assert.ThrowsAsync<StoredDataException>(use)).Message, StringComparison.Ordinal);

    /// <summary>Writes over twelve checkpoints' worth of pages, and then erases three quarters of them.</summary>
    private async Task WritePastCheckpointsAsync(long checkpointBytes, int pageCount, int rounds, int pagesPerCommit)
    {
        var (records, writer) = await NewAsync(
            new FolderStore(_folder.Path, sync: false)
            {
                IdleTime = TimeSpan.FromMilliseconds(100),
                CheckpointBytes = checkpointBytes,
            });
        var (path, kept) = (((FolderRecords)records).FilePath, pageCount / 4);
        List<StateRecord> pages = [.. Pages(pageCount, size: 2144)];
        for (var round = 1; round <= rounds; round++)
        {
            foreach (var some in pages.Chunk(pagesPerCommit))
            {
                await writer.CommitAsync([.. some.Select(page => page with { Value = [(byte)round, .. page.Value![1..]] })]);
                Assert.False(new FileInfo(FileHeader.LogOf(path)) is { Exists: true } log && log.Length > 10 * checkpointBytes);
            }
        }

        await writer.CommitAsync([.. pages[kept..].Select(page => page with { Value = null })]);

        var read = await ReadAsync(records);
        Assert.Equal(Model([.. pages[..kept].Select(page => page with { Value = [(byte)rounds, .. page.Value![1..]] })]), read);
        Assert.InRange(new FileInfo(path).Length, kept * 2144, 1.3 * kept * 2048);
        Assert.Equal(1, await PlacesTakenAsync(records));
    }

    private async Task<FolderRecords> StoredAsync(IEnumerable<StateRecord> changes)
    {
        var (records, writer) = await NewAsync(new FolderStore(_folder.Path, sync: false) { IdleTime = TimeSpan.FromHours(1) });
        await using (writer)
            await writer.CommitAsync([.. changes]);
        return (FolderRecords)records;
    }
}
