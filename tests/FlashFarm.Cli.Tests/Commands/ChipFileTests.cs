namespace FlashFarm.Cli.Tests.Commands;

/// <summary>Commands on chip files. No farm runs.</summary>
public sealed class ChipFileTests : IDisposable
{
    private const string ReadsBack = "cmd 00; addr 00 00 40 00; cmd 30; wait; read 1 = 5A";

    private readonly TempFolder _folder = new();

    private string Board => _folder.PathOf("board.chip");

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Each_command_finds_what_the_one_before_left()
    {
        await File.WriteAllBytesAsync(_folder.PathOf("boot.bin"), Seeded.Bytes(5000));
        await SucceedAsync("create F59L1G81A --name ./board.chip --set wear=80% --set faults=none --set bad-blocks=7");
        await SucceedAsync("import ./board.chip boot.bin --pad --start-block 0x1A9");
        await SucceedAsync("inject ./board.chip fail --on erase --blocks 2");
        await SucceedAsync("power-cycle ./board.chip");
        var failing = await RunAsync(
            "run - --chip ./board.chip", "cmd 60; addr 80 00; cmd D0; wait; cmd 70; read 1 = 00 mask 01");
        await SucceedAsync("export ./board.chip back.bin --start-block 425 --block-count 1");
        await SucceedAsync("age ./board.chip 1y");

        var shown = (await SucceedAsync("show ./board.chip --json")).Json();
        Assert.Equal(1, failing.ExitCode);
        Assert.Equal(2, (int)(await SucceedAsync("faults ./board.chip --json")).Json()[0]!["block"]!);
        Assert.Equal((1.0, 3), ((double)shown["age-years"]!, (int)shown["programmed-pages"]!));
        Assert.Equal(("virtual", 7), ($"{shown["spec"]!["clock"]}", (int)shown["marked-blocks"]![0]!));
        Assert.Equal(Seeded.Bytes(5000), File.ReadAllBytes(_folder.PathOf("back.bin"))[..5000]);
        Assert.Equal(["back.bin", "board.chip", "boot.bin"], Directory.GetFiles(_folder.Path).Select(Path.GetFileName).Order());
    }

    [Fact]
    public async Task A_file_is_a_snapshot_too_and_starting_from_it_leaves_it_alone()
    {
        await SaveBoardAsync();
        var saved = File.ReadAllBytes(Board);
        Directory.CreateDirectory(_folder.PathOf("scripts"));
        _folder.Write("scripts/a.nand", $"chip from=../board.chip\n{ReadsBack}; cmd 60; addr 40 00; cmd D0; wait");

        await SucceedAsync("run --local scripts/a.nand scripts/a.nand");
        await SucceedAsync("create F59L1G81A --name ./other.chip --set timing=max");
        await SucceedAsync("snapshot restore ./other.chip ./board.chip");

        Assert.Equal(saved, File.ReadAllBytes(Board));
        var restored = LocalChip.Create(ChipSnapshot.Load(_folder.PathOf("other.chip")));
        Assert.Equal((TimingMode.Max, 7UL), (restored.Spec.Timing, restored.Spec.Seed));
        Assert.Equal(0x5A, (await restored.ReadPageAsync(1, 0)).Data.Span[0]);
    }

    [Fact]
    public async Task One_process_has_a_file_at_a_time_and_a_killed_one_frees_it()
    {
        await SaveBoardAsync();
        await using (var holder = FlashFarmTool.Start(["run", "-", "--chip", Board]))
        {
            await Eventually.TrueAsync(() => File.Exists($"{Board}.lock"), "the file to be taken");
            (await RunAsync("age ./board.chip 1y")).Refused(2, "in use");
            Assert.Contains("in use", Assert.Throws<InvalidInputException>(() => ChipSnapshot.Load(Board)).Message);
        }

        await using var chip = LocalChip.Open(Board);
        Assert.Equal(0, (await chip.Lab.InspectAsync()).AgeYears);
    }

    [Theory]
    [InlineData("run - --chip")]
    [InlineData("import", "-")]
    public async Task Ctrl_C_ends_a_wait_for_input(string command, params string[] after)
    {
        await SaveBoardAsync();
        await using var waiting = FlashFarmTool.Start([.. command.Split(' '), Board, .. after]);
        await Eventually.TrueAsync(() => File.Exists($"{Board}.lock"), "the command to start");

        await waiting.SignalAsync("TERM");

        (await waiting.WaitForExitAsync()).Refused(130, "interrupted");
    }

    [Fact]
    public async Task No_output_replaces_an_input()
    {
        await SaveBoardAsync();
        _folder.Write("a.nand", "chip F59L1G81A; cmd 80; addr 00 00 40 00; write @page.bin; cmd 10; wait");
        _folder.Write("b.nand", "chip F59L1G81A; export a.nand");
        _folder.Write("page.bin", "page");
        Directory.CreateSymbolicLink(_folder.PathOf("here"), ".");
        var before = Directory.GetFiles(_folder.Path).Select(File.ReadAllBytes).ToList();

        (await RunAsync("run --local --junit a.nand b.nand")).Refused(2, "over the script 'a.nand'");
        (await RunAsync("run --local a.nand --junit here/page.bin")).Refused(2, "an input too");
        (await RunAsync("run --local a.nand b.nand")).Refused(2, "an input too");
        (await RunAsync("export ./board.chip here/board.chip")).Refused(2, "an input too");
        (await RunAsync("snapshot save ./board.chip ./page.bin")).Refused(2, "not a FlashFarm chip file");
        (await RunAsync("create TC581282A --name ./board.chip")).Refused(2, "already");

        Assert.Equal(before, Directory.GetFiles(_folder.Path).Select(File.ReadAllBytes));
    }

    [Fact]
    public async Task A_save_that_is_interrupted_leaves_the_old_file()
    {
        await SaveBoardAsync();
        var saved = File.ReadAllBytes(Board);

        Assert.Throws<OperationCanceledException>(
            () => LocalChip.Create(new ChipSpec("TC581282A")).Snapshot().Save(Board, new CancellationToken(canceled: true)));

        Assert.Equal(saved, File.ReadAllBytes(Board));
        Assert.Single(Directory.GetFiles(_folder.Path));
    }

    [Theory]
    [InlineData("missing")]
    [InlineData("empty")]
    [InlineData("cut short")]
    [InlineData("damaged")]
    [InlineData("not a FlashFarm chip file")]
    [InlineData("upgrade FlashFarm")]
    public async Task A_bad_file_is_refused_with_the_reason_and_left_as_it_is(string reason)
    {
        const int LowByteOfFormat = 63;
        await SaveBoardAsync();
        var bytes = File.ReadAllBytes(Board);
        bytes[reason is "upgrade FlashFarm" ? LowByteOfFormat : bytes.Length - 100] ^= 0x10;
        bytes = reason switch { "empty" => [], "cut short" => bytes[..^512], ['n', ..] => Seeded.Bytes(4096), _ => bytes };
        await File.WriteAllBytesAsync(Board, bytes);
        var path = reason is "missing" ? _folder.PathOf("none.chip") : Board;

        foreach (var use in new Func<object>[] { () => ChipSnapshot.Load(path), () => LocalChip.Open(path) })
            Assert.Matches($"{Path.GetFileName(path)} .*{reason}", Assert.Throws<InvalidInputException>(use).Message);

        Assert.Equal(bytes, File.ReadAllBytes(Assert.Single(Directory.GetFiles(_folder.Path))));
    }

    private async Task SaveBoardAsync()
    {
        var chip = LocalChip.Create(new ChipSpec("F59L1G81A") { Seed = 7 });
        await chip.ProgramPageAsync(1, 0, new byte[] { 0x5A });
        chip.Snapshot().Save(Board);
    }

    private Task<ProcessResult> RunAsync(string arguments, string? input = null) =>
        TestProcess.RunAsync(Repository.FlashFarmDll, arguments.Split(' '), input: input, folder: _folder.Path);

    private async Task<ProcessResult> SucceedAsync(string arguments) => (await RunAsync(arguments)).Succeeded();
}
