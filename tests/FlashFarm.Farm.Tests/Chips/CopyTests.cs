namespace FlashFarm.Tests;

/// <summary>Snapshots and images.</summary>
public abstract class CopyTests(SharedFarm shared)
{
    private const int BlockBytes = 64 * 2048;

    private readonly FarmClient _farm = shared.Client;

    [SkippableFact]
    public async Task Chips_from_one_snapshot_affect_nothing_and_outlive_it()
    {
        var snapshot = Sample.Name();
        await using (var original = await _farm.LeaseAsync(
            Sample.Spec() with { BadBlocks = BadBlocks.At(9), Storage = StorageMode.Scratch }))
        {
            await original.EraseBlockAsync(1);
            await original.ProgramPageAsync(1, 0, Seeded.Bytes(2048, 1));
            Assert.InRange((await _farm.SaveSnapshotAsync(original.Name, snapshot)).SizeBytes, 2112, 3000);
            await Sample.RefusedAsync(FarmError.AlreadyExists, () => _farm.SaveSnapshotAsync(original.Name, snapshot));
            await original.EraseBlockAsync(1);
        }

        await using var one = await _farm.LeaseAsync(ChipSpec.FromSnapshot(snapshot));
        await one.EraseBlockAsync(1);
        await using var other = await _farm.LeaseAsync(ChipSpec.FromSnapshot(snapshot));
        await other.ProgramPageAsync(1, 1, Seeded.Bytes(2048, 2));
        Assert.Equal("F59L1G81A", Assert.Single(await _farm.ListSnapshotsAsync(), saved => saved.Name == snapshot).Part);
        await _farm.DeleteSnapshotAsync(snapshot);
        Assert.Equal(Sample.Erased(2048), await one.DataAsync(1, 0));
        await _farm.ReloadAsync(other.Name);

        await Assert.ThrowsAsync<PowerLostException>(() => other.DataAsync(1, 0));
        Assert.Equal(Seeded.Bytes(2048, 1), await other.DataAsync(1, 0));
        Assert.Equal(Seeded.Bytes(2048, 2), await other.DataAsync(1, 1));
        var blocks = (await other.Lab.InspectAsync()).Blocks;
        Assert.Equal((1, BlockHealth.FactoryBad, 7UL), (blocks[1].EraseCount, blocks[9].Health, other.Spec.Seed!.Value));
        await Sample.RefusedAsync(FarmError.NotFound, () => _farm.LeaseAsync(ChipSpec.FromSnapshot(snapshot)));
    }

    [SkippableFact]
    public async Task A_chip_goes_to_a_file_and_back_whole_in_more_than_one_piece()
    {
        using var folder = new TempFolder();
        var (file, image) = (folder.PathOf("board.chip"), Seeded.Bytes(40 * BlockBytes));
        await using var original = await _farm.LeaseAsync(Sample.Spec() with { Wear = Wear.Percent(50) });
        await original.Lab.ImportAsync(new MemoryStream(image));
        await original.EraseBlockAsync(50);
        var (dump, snapshots) = (await original.DumpAsync(60), (await _farm.ListSnapshotsAsync()).Count);

        await _farm.SaveSnapshotAsync(original.Name, file);
        await original.EraseBlockAsync(1);
        await _farm.RestoreSnapshotAsync(original.Name, file);
        await using var copy = await _farm.LeaseAsync(ChipSpec.FromSnapshot(file));

        Assert.Equal(dump.Digest(), (await original.DumpAsync(60)).Digest());
        Assert.Equal(dump.Digest(), (await copy.DumpAsync(60)).Digest());
        Assert.Equal((await original.Lab.InspectAsync()).Blocks, (await copy.Lab.InspectAsync()).Blocks);
        Assert.Equal(snapshots, (await _farm.ListSnapshotsAsync()).Count);
    }

    [SkippableFact]
    public async Task A_restore_is_a_power_cut_that_brings_the_old_contents_back()
    {
        var snapshot = Sample.Name();
        await using var chip = await _farm.LeaseAsync(Sample.Spec());
        await chip.ProgramPageAsync(1, 0, Seeded.Bytes(2048, 1));
        await _farm.SaveSnapshotAsync(chip.Name, snapshot);
        await chip.EraseBlockAsync(1);
        await chip.ProgramPageAsync(2, 0, Seeded.Bytes(2048, 2));

        await _farm.RestoreSnapshotAsync(chip.Name, snapshot);

        await Assert.ThrowsAsync<PowerLostException>(() => chip.DataAsync(1, 0));
        Assert.Equal(Seeded.Bytes(2048, 1), await chip.DataAsync(1, 0));
        Assert.Equal(Sample.Erased(2048), await chip.DataAsync(2, 0));
        await using var otherPart = await _farm.LeaseAsync(Sample.Spec("TC581282A"));
        await Assert.ThrowsAsync<InvalidInputException>(() => _farm.RestoreSnapshotAsync(otherPart.Name, snapshot));
        await Assert.ThrowsAsync<InvalidInputException>(() => _farm.LeaseAsync(new("TC581282A") { From = snapshot }));
    }

    [SkippableFact]
    public async Task An_image_larger_than_any_message_or_commit_is_stored_whole()
    {
        await using var chip = await _farm.LeaseAsync(Sample.Spec());
        await chip.ProgramPageAsync(500, 0, Seeded.Bytes(2048, 2));
        var image = Seeded.Bytes(100 * BlockBytes, 1);

        Assert.Equal(100, await chip.Lab.ImportAsync(new MemoryStream(image)));
        await chip.ProgramPageAsync(501, 0, Seeded.Bytes(2048, 3));
        await _farm.ReloadAsync(chip.Name);

        Assert.Equal(image.Digest(), (await chip.DumpAsync(100, oob: false)).Digest());
        Assert.Equal(Seeded.Bytes(2048, 2), (await chip.Lab.InspectPageAsync(500, 0)).Bytes[..2048].ToArray());
        Assert.Equal(Seeded.Bytes(2048, 3), (await chip.Lab.InspectPageAsync(501, 0)).Bytes[..2048].ToArray());
    }

    [SkippableFact]
    public async Task One_batch_that_changes_more_than_a_commit_holds_is_stored_whole()
    {
        await using var chip = await _farm.LeaseAsync(Sample.SpecOf("""
            {"part":{"name":"BIG","extends":"F59L4G81CA","page-size":16384,"spare-size":1024,"blocks":64},"clock":"virtual"}
            """));
        var batch = new Batch();
        for (var row = 0; row < 640; row++)
            batch.Command(0x80).Address(0, 0, (byte)row, (byte)(row >> 8), 0).Write(0x5A).Command(0x10).Wait();

        Assert.Empty((await chip.ExecuteAsync(batch)).Violations);
        await _farm.ReloadAsync(chip.Name);

        Assert.Equal(16384, (await _farm.GetAsync(chip.Name)).Part.PageSize);
        Assert.Equal(640, (await chip.Lab.InspectAsync()).Blocks.Sum(block => block.ProgrammedPages));
    }

    [SkippableFact]
    public async Task A_refused_or_interrupted_import_changes_nothing()
    {
        await using var chip = await _farm.LeaseAsync(Sample.Spec() with { BadBlocks = BadBlocks.At(50) });
        await chip.ProgramPageAsync(0, 0, Seeded.Bytes(2048, 1));
        var before = (await chip.DumpAsync(4)).Digest();
        using var cancel = new CancellationTokenSource();

        var misfit = await Assert.ThrowsAsync<InvalidInputException>(
            () => chip.Lab.ImportAsync(new MemoryStream(new byte[2112 * 5001])));
        await Assert.ThrowsAsync<InvalidInputException>(() => chip.Lab.ImportAsync(new MemoryStream(new byte[60 * BlockBytes])));
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() =>
            chip.Lab.ImportAsync(new MemoryStream(new byte[40 * BlockBytes]), progress: new CancelHalfway(cancel),
                cancellationToken: cancel.Token));

        Assert.Contains("--oob", misfit.Message, StringComparison.Ordinal);
        Assert.Equal(before, (await chip.DumpAsync(4)).Digest());
    }

    private sealed class CancelHalfway(CancellationTokenSource cancel) : IProgress<double>
    {
        public void Report(double value)
        {
            if (value > 0.5)
                cancel.Cancel();
        }
    }
}
