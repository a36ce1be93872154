namespace FlashFarm.Cli.Tests;

/// <summary>One <c>flashfarm up</c> for the tests that only need some chips of their own.</summary>
public sealed class SharedFarm : IAsyncLifetime
{
    public FarmProcess Process { get; private set; } = null!;

    public async Task InitializeAsync() => Process = await FarmProcess.StartAsync(["--chips-per-process", "32"]);

    public async Task DisposeAsync() => await Process.DisposeAsync();
}

[CollectionDefinition(nameof(SharedFarm))]
public sealed class SharedFarmDefinition : ICollectionFixture<SharedFarm>;

/// <summary>Each test has an empty folder to run the tool in, and leaves the farm with no chips.</summary>
[Collection(nameof(SharedFarm))]
public abstract class FarmTest(SharedFarm shared) : IAsyncLifetime
{
    protected FarmClient Farm { get; } = shared.Process.Connect();

    protected string HttpUrl { get; } = shared.Process.HttpUrl;

    protected TempFolder Folder { get; } = new();

    protected Dictionary<string, string?> Variables { get; } = new() { ["FLASHFARM_URL"] = shared.Process.Url };

    public Task InitializeAsync() => Task.CompletedTask;

    public async Task DisposeAsync()
    {
        foreach (var chip in await Farm.ListAsync())
            await Farm.DeleteAsync(chip.Name);
        foreach (var snapshot in await Farm.ListSnapshotsAsync())
            await Farm.DeleteSnapshotAsync(snapshot.Name);
        await Farm.DisposeAsync();
        Folder.Dispose();
    }

    /// <summary>Runs <c>flashfarm</c> with arguments that spaces divide.</summary>
    protected Task<ProcessResult> RunAsync(string arguments, string? input = null) =>
        TestProcess.RunAsync(Repository.FlashFarmDll, arguments.Split(' '), Variables, input, Folder.Path);

    protected async Task<ProcessResult> SucceedAsync(string arguments, string? input = null) =>
        (await RunAsync(arguments, input)).Succeeded();

    protected async Task<RemoteChip> CreateAsync(string name, ChipSpec spec) =>
        await Farm.OpenAsync((await Farm.CreateAsync(spec with { Clock = spec.Clock ?? ChipClock.Virtual }, name)).Name);
}
