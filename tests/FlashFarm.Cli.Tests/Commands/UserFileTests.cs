using System.Runtime.Versioning;

namespace FlashFarm.Cli.Tests.Commands;

/// <summary>What commands on chip files do to the files around them.</summary>
[UnsupportedOSPlatform("windows")]
public sealed class UserFileTests : IDisposable
{
    private const UnixFileMode Private = UnixFileMode.UserRead | UnixFileMode.UserWrite;

    private readonly TempFolder _folder = new();

    public UserFileTests() => LocalChip.Create(new ChipSpec("F59L1G81A") { Seed = 7 }).Snapshot().Save(Board);

    private string Board => _folder.PathOf("board");

    private string[] Names =>
        [.. Directory.GetFiles(_folder.Path).Select(file => Path.GetFileName(file)).Order(StringComparer.Ordinal)];

    public void Dispose() => _folder.Dispose();

    [Theory]
    [InlineData("mine")]
    [InlineData("")]
    public async Task Files_whose_names_we_might_use_stay_as_they_are(string text)
    {
        string[] theirs = ["board.flashfarm-notes123.part", "board.lock", "board.new", "board.part", "yarn.lock"];
        Array.ForEach(theirs, name => _folder.Write(name, text));
        var written = File.GetLastWriteTimeUtc($"{Board}.lock");

        Assert.Throws<InvalidInputException>(() => ChipSnapshot.Load(_folder.PathOf("yarn")));
        Assert.Throws<InvalidInputException>(() => LocalChip.Open(_folder.PathOf("yarn")));
        Assert.Throws<InvalidInputException>(() => ChipFileAccess.Delete(_folder.PathOf("yarn.lock")));
        await using (var chip = LocalChip.Open(Board))
        {
            Assert.Contains("in use", Assert.Throws<InvalidInputException>(() => LocalChip.Open(Board)).Message);
            await chip.Lab.AgeAsync(TimeSpan.FromDays(1));
        }

        Assert.Equal(["board", .. theirs], Names);
        Assert.All(theirs, name => Assert.Equal(text, File.ReadAllText(_folder.PathOf(name))));
        Assert.Equal(written, File.GetLastWriteTimeUtc($"{Board}.lock"));
    }

    [Fact]
    public async Task What_a_killed_command_left_goes_with_the_next_save()
    {
        await using (FlashFarmTool.Start(["run", "-", "--chip", Board]))
            await Eventually.TrueAsync(() => new FileInfo($"{Board}.lock") is { Exists: true, Length: > 0 });
        _ = new Replacement(Board);
        Assert.Equal(3, Names.Length);

        ChipSnapshot.Load(Board).Save(Board);

        Assert.Equal(["board"], Names);
    }

    [Fact]
    public void The_lock_is_the_one_that_release_0_2_takes()
    {
        IDisposable AsItDid() =>
            File.OpenHandle($"{Board}.lock", FileMode.OpenOrCreate, FileAccess.Write, FileShare.None, FileOptions.DeleteOnClose);

        using (AsItDid())
        {
            Assert.Contains("in use", Assert.Throws<InvalidInputException>(() => LocalChip.Open(Board)).Message);
            Assert.Contains("in use", Assert.Throws<InvalidInputException>(() => ChipSnapshot.Load(Board)).Message);
        }

        using (ChipFileAccess.Claim(Board))
            Assert.True(Disk.IsLocked(Assert.Throws<IOException>(AsItDid)));
    }

    [Fact]
    public void No_two_hold_a_lock_that_comes_and_goes()
    {
        var (holders, turns) = (0, 0);

        Parallel.For(0, 4000, new() { MaxDegreeOfParallelism = 4 }, _ =>
        {
            FileLock? held = null;
            if (Record.Exception(() => held = FileLock.TakeInPassing($"{Board}.lock")) is IOException)
                return;
            using (held!)
            {
                Assert.Equal(1, Interlocked.Increment(ref holders));
                Interlocked.Increment(ref turns);
                Thread.Yield();
                Interlocked.Decrement(ref holders);
            }
        });

        Assert.NotEqual(0, turns);
    }

    [Fact]
    public async Task A_second_writer_is_refused_even_with_the_runtime_s_locking_off()
    {
        Dictionary<string, string?> off = new() { ["DOTNET_SYSTEM_IO_DISABLEFILELOCKING"] = "1" };
        await using var first = FlashFarmTool.Start(["run", "-", "--chip", Board], off);
        await Eventually.TrueAsync(() => new FileInfo($"{Board}.lock") is { Exists: true, Length: > 0 });

        (await TestProcess.RunAsync(Repository.FlashFarmDll, ["age", Board, "1d"], off)).Refused(2, "in use");
    }

    [Fact]
    public void A_replaced_file_keeps_its_mode_and_its_link_and_its_draft_is_as_private()
    {
        var (dump, link) = (_folder.Write("dump.bin", "old"), _folder.PathOf("link"));
        File.CreateSymbolicLink(link, dump);
        File.SetUnixFileMode(dump, Private);
        File.SetUnixFileMode(Board, Private | UnixFileMode.GroupWrite);

        using (var output = new OutputFile(link))
        {
            output.Stream.Write("new"u8);
            Assert.Equal(Private, File.GetUnixFileMode(Directory.GetFiles(_folder.Path, "*.part").Single()));
            output.Commit();
        }

        ChipSnapshot.Load(Board).Save(Board);
        Assert.Equal(("new", Private, dump), (File.ReadAllText(dump), File.GetUnixFileMode(dump), new FileInfo(link).LinkTarget));
        Assert.Equal(Private | UnixFileMode.GroupWrite, File.GetUnixFileMode(Board));
    }

    [Fact]
    public void A_file_of_the_longest_name_is_replaced()
    {
        var path = _folder.Write(new string('n', 255), "old");
        using var output = new OutputFile(path);
        output.Commit();

        Assert.Equal("", File.ReadAllText(path));
    }

    [Fact]
    public void No_output_replaces_a_chip_file() =>
        Assert.Contains("is a chip file", Assert.Throws<InvalidInputException>(() => new OutputFile(Board)).Message);

    [Theory]
    [InlineData("out.zip")]
    [InlineData("out.ZST")]
    [InlineData("out.tar.gz")]
    [InlineData("out.hex")]
    public void An_export_is_not_given_the_name_of_another_format(string name) => Assert.Contains(
        "raw bytes or gzip", Assert.Throws<InvalidInputException>(new FlashFarm.Scripts.ImageJob(name).CheckOutputs).Message);

    [Fact]
    public void A_path_that_is_too_long_for_SQLite_is_refused_with_the_limit_and_the_longest_other_works()
    {
        var folder = Directory.CreateDirectory(_folder.PathOf(Path.Combine(new string('d', 200), new string('d', 200)))).FullName;
        string PathOf(int bytes) => Path.Combine(folder, new string('c', bytes - FilePaths.Real(folder).Length - 1));
        File.Copy(Board, PathOf(600));

        var reading = Assert.Throws<InvalidInputException>(() => ChipSnapshot.Load(PathOf(600)));
        var writing = Assert.Throws<InvalidInputException>(() => ChipSnapshot.Load(Board).Save(PathOf(481)));

        Assert.Contains("600 bytes, and SQLite allows at most 504", reading.Message);
        Assert.Contains("at most 480", writing.Message);
        ChipSnapshot.Load(Board).Save(PathOf(480));
        Assert.Equal(7UL, ChipSnapshot.Load(PathOf(480)).Spec.Seed);
    }

    [SkippableFact]
    public async Task A_file_that_is_mounted_alone_is_saved()
    {
        (await ApartAsync("touch inside; mount --bind board inside", "flashfarm age ./inside 1y")).Succeeded();

        Assert.Equal(1, (await LocalChip.Create(ChipSnapshot.Load(Board)).Lab.InspectAsync()).AgeYears, 2);
        Assert.Equal(["board", "inside"], Names);
    }

    [SkippableFact]
    public async Task A_read_only_folder_with_a_stale_lock_is_read_and_a_change_is_refused_before_the_work()
    {
        var result = await ApartAsync(
            "touch board.lock; mkdir ro; mount --bind . ro; mount -o remount,bind,ro ro",
            "flashfarm faults ro/board --json; flashfarm attach ro/board -- echo worked");

        result.Refused(2, "ro/board");
        Assert.Equal(["[]"], result.Lines);
    }

    [SkippableFact]
    public async Task An_import_that_cannot_be_saved_says_only_that()
    {
        await File.WriteAllBytesAsync(_folder.PathOf("image"), Seeded.Bytes(1 << 20));

        var result = await ApartAsync(
            "mkdir d; mount -t tmpfs -o size=256k tmpfs d; cp board d", "flashfarm import d/board image");

        result.Refused(2, "The disk is full");
    }

    [SkippableFact]
    public async Task An_export_past_the_limit_on_a_file_s_size_is_refused_and_leaves_nothing()
    {
        var result = await ApartAsync("trap '' XFSZ; ulimit -f 64", "flashfarm export ./board dump.bin --block-count 4");

        result.Refused(2, "ulimit -f");
        Assert.Equal(["board"], Names);
    }

    [Fact]
    public async Task Files_whose_names_differ_only_in_case_are_each_deleted()
    {
        if (!File.Exists(_folder.PathOf("BOARD")))
            File.Copy(Board, _folder.PathOf("BOARD"));

        (await FlashFarmTool.RunAsync("delete", Board, _folder.PathOf("BOARD"))).Succeeded();

        Assert.Empty(Names);
    }

    /// <summary>Runs shell commands in the folder, with mounts of their own.</summary>
    private async Task<ProcessResult> ApartAsync(string setUp, string commands)
    {
        var (unshare, apart) = (Tools.Require("unshare"), Environment.IsPrivilegedProcess ? "-m" : "-rm");
        var trial = await TestProcess.RunAsync(unshare, [apart, "true"]);
        Tools.Require(trial.ExitCode == 0, $"no namespace can be made here ({trial.Error.Trim()})");
        var script = $"flashfarm() {{ \"$0\" \"$dll\" \"$@\"; }}; dll=$1; {setUp}; {commands}";
        return await TestProcess.RunAsync(
            unshare, [apart, "sh", "-ec", script, Tools.Require("dotnet"), Repository.FlashFarmDll], folder: _folder.Path);
    }
}
