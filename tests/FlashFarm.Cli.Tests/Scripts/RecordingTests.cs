namespace FlashFarm.Cli.Tests.Scripts;

public sealed class RecordingTests
{
    [Fact]
    public async Task A_recording_that_falls_behind_ends_at_the_gap_and_still_replays()
    {
        using var folder = new TempFolder();
        var path = folder.PathOf("long.nand");
        var chip = LocalChip.Create(new ChipSpec("F59L4G81CA"));
        using var recording = new Recording(path, chip, inputs: []);
        var events = await chip.Lab.TraceAsync(recordScript: true);

        // About 20 million characters of script, with nobody reading them.
        var page = Enumerable.Range(0, chip.Part.PageSize).Select(column => (byte)column).ToArray();
        await chip.ProgramPageAsync(1, 0, page);
        for (var read = 0; read < 1600; read++)
            await chip.ReadPageAsync(1, 0);
        await chip.DisposeAsync();
        await foreach (var item in events)
            recording.Add(item);
        recording.Save(note: _ => { });

        Assert.Contains("driven faster", recording.Shortfall);
        Assert.StartsWith("# The recording stops here", File.ReadLines(path).Last());
        Assert.Null((await ScriptFiles.Load([path], existing: null).Single().RunLocallyAsync()).Failure);
    }
}
