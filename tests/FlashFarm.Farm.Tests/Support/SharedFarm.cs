namespace FlashFarm.Tests;

/// <summary>One <c>flashfarm up</c> on its embedded store, for the tests that break nothing.</summary>
public sealed class SharedFarm : IAsyncLifetime
{
    public FarmProcess Process { get; private set; } = null!;

    public FarmClient Client { get; private set; } = null!;

    public async Task InitializeAsync()
    {
        Process = await FarmProcess.StartAsync(["--spare", "3"]);
        Client = Process.Connect();
    }

    public async Task DisposeAsync()
    {
        await Client.DisposeAsync();
        await Process.DisposeAsync();
    }
}

[CollectionDefinition(nameof(SharedFarm))]
public sealed class SharedFarmUsers : ICollectionFixture<SharedFarm>;
