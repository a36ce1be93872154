namespace FlashFarm.Cli.Tests.Attach;

public sealed class AttachCommandTests : IDisposable
{
    private static readonly string[] Local = ["attach", "--local", "--part", "F59L1G81A"];

    private readonly TempFolder _folder = new();

    private string Socket => _folder.PathOf("bus");

    [SkippableFact]
    public async Task A_program_gets_the_socket_and_its_own_arguments_and_its_status_is_passed_on()
    {
        const string Script = """test -S "$FLASHFARM_SOCKET" && printf '%s\n' "$FLASHFARM_SOCKET" "$@"; exit 42""";
        var result = await FlashFarmTool.RunAsync(
            [.. Local, "--", Tools.Require("sh"), "-c", Script, "sh", "--help", "--", "a b", "--part"]);

        Assert.Equal(42, result.ExitCode);
        Assert.Equal(["--help", "--", "a b", "--part"], result.Lines[1..]);
        Assert.False(Path.Exists(result.Lines[0]));
    }

    [SkippableFact]
    public async Task Stopping_attach_stops_its_program()
    {
        await using var attach = FlashFarmTool.Start([.. Local, "--", Tools.Require("sh"), "-c", "echo pid $$; exec sleep 600"]);
        var program = int.Parse((await attach.WaitForLineAsync("pid "))[4..], provider: null);
        await attach.SignalAsync("TERM");

        Assert.Equal(130, (await attach.WaitForExitAsync()).ExitCode);
        await Eventually.TrueAsync(() => !TestProcess.IsRunning(program));
    }

    [SkippableFact]
    public async Task Violations_are_printed_while_it_serves_and_sigterm_removes_the_socket()
    {
        await using var attach = await StartAsync(Local);
        using var driver = new Driver(Socket);
        driver.Run("01 EE");
        await Eventually.TrueAsync(() => attach.Error.Contains("violation unknown-command", StringComparison.Ordinal));
        if (!OperatingSystem.IsWindows())
            Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(Socket));

        await attach.SignalAsync("TERM");
        (await attach.WaitForExitAsync()).Succeeded();
        Assert.False(Path.Exists(Socket));
    }

    [SkippableFact]
    public async Task A_live_socket_is_left_alone_and_a_dead_one_is_replaced()
    {
        Skip.If(OperatingSystem.IsWindows(), "A socket file cannot be told from others on Windows.");
        await using (await StartAsync(Local))
        {
            var second = await FlashFarmTool.RunAsync([.. Local, "--socket", Socket]);
            second.Refused(2, "Another program is listening");
        }

        Assert.True(Path.Exists(Socket));
        await using var next = await StartAsync(Local);
        using var driver = new Driver(Socket);
        Assert.Equal("92F1", driver.Run(Driver.ReadId).Data);
    }

    [Theory]
    [InlineData("")]
    [InlineData("my notes")]
    public async Task A_file_at_the_sockets_path_is_never_removed(string content)
    {
        var result = await FlashFarmTool.RunAsync([.. Local, "--socket", _folder.Write("bus", content)]);

        result.Refused(2, "not a socket");
        Assert.Equal(content, await File.ReadAllTextAsync(Socket));
    }

    [Theory]
    [InlineData("--socket bus", "--part PART")]
    [InlineData("--local --part F59L1G81A", "--socket PATH")]
    [InlineData("rig --local --socket bus", "existing chip")]
    [InlineData("rig --set seed=1 --socket bus", "existing chip")]
    [InlineData("rig ./test", "Put -- before")]
    [InlineData("--local --part F59L1G81A --sokcet bus", "Unknown option '--sokcet'")]
    [InlineData("--local --part F59L1G81A --socket no/such/bus", "does not exist")]
    [InlineData("--local --part F59 --socket bus", "F59L1G81A")]
    [InlineData("--local --part F59L1G81A -- ./no-such-program", "Cannot run './no-such-program'")]
    public async Task Bad_input_is_explained_and_leaves_no_file(string arguments, string explanation)
    {
        var result = await TestProcess.RunAsync(
            Repository.FlashFarmDll, ["attach", .. arguments.Split(' ')], folder: _folder.Path);

        Assert.Equal(2, result.ExitCode);
        Assert.Contains(explanation, result.Error.TrimEnd().Split('\n')[^1]);
        Assert.Empty(Directory.GetFileSystemEntries(_folder.Path));
    }

    [SkippableFact]
    public async Task On_a_farm_a_lease_ends_with_the_command_and_failures_reach_the_driver()
    {
        await using var farm = await FarmProcess.StartAsync();
        var leased = await farm.RunAsync("attach", "--part", "DS35Q2GB", "--", Tools.Require("true"));
        Assert.Contains("DS35Q2GB", leased.Succeeded().Error);
        Assert.Empty((await farm.RunAsync("list", "--json")).Json().AsArray());

        (await farm.RunAsync("create", "F59L1G81A", "--name", "rig")).Succeeded();
        await using var attach = await StartAsync(["attach", "rig", "--farm", farm.Url]);
        using var driver = new Driver(Socket);
        Assert.Equal("92F1", driver.Run(Driver.ReadId).Data);

        var shown = (await farm.RunAsync("show", "rig", "--json")).Json();
        await TestProcess.SignalAsync((int)shown["instance"]!["pid"]!, "KILL");
        await Eventually.TrueAsync(() => driver.Run(Driver.ReadId).Status == 3);
        Assert.Equal("92F1", driver.Run("06 0000000000000000" + Driver.ReadId).Data);

        (await farm.RunAsync("delete", "rig")).Succeeded();
        await Eventually.TrueAsync(() => driver.Run(Driver.ReadId) is { Status: 5, Text.Length: > 0 });
    }

    public void Dispose() => _folder.Dispose();

    private async Task<TestProcess> StartAsync(string[] arguments)
    {
        var attach = FlashFarmTool.Start([.. arguments, "--socket", Socket]);
        await attach.WaitForLineAsync($"ready {Socket}");
        return attach;
    }
}
