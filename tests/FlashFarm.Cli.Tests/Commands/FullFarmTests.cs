namespace FlashFarm.Cli.Tests.Commands;

public sealed class FullFarmTests : IAsyncLifetime
{
    private FarmProcess _farm = null!;

    public async Task InitializeAsync() => _farm = await FarmProcess.StartAsync(["--max-chips", "2"]);

    public async Task DisposeAsync() => await _farm.DisposeAsync();

    [Fact]
    public async Task Create_says_exactly_which_chips_exist_when_it_cannot_finish()
    {
        await using var client = _farm.Connect();
        await Eventually.TrueAsync(async () => (await client.GetStatusAsync()).FreeInstances == 2);

        var result = await _farm.RunAsync("create", "TC581282A", "--count", "12", "--wait", "2s");

        Assert.Equal(3, result.ExitCode);
        Assert.Contains("Created 2 of 12 chips, those printed.", result.Error);
        Assert.Equal((await client.ListAsync()).Select(chip => chip.Name), result.Lines);
    }

    [Fact]
    public async Task So_it_does_when_it_is_interrupted()
    {
        await using var client = _farm.Connect();
        await using var create = FlashFarmTool.Start(["create", "TC581282A", "--count", "5", "--farm", _farm.Url]);
        await Eventually.TrueAsync(async () =>
            (await client.ListAsync()).Count(chip => chip.State == ChipState.Ready) == 2
                && (await client.GetStatusAsync()).WaitingRequests == 3);

        await create.SignalAsync("TERM");
        var result = await create.WaitForExitAsync();

        Assert.Equal(130, result.ExitCode);
        Assert.Contains("Interrupted. Created 2 of 5 chips, those printed.", result.Error);
        Assert.Equal((await client.ListAsync()).Select(chip => chip.Name), result.Lines);
    }
}
