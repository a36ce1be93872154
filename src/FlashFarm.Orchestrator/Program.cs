namespace FlashFarm.Orchestrator;

internal static class Program
{
    private static Task<int> Main(string[] arguments) => Server.MainAsync(arguments, async () =>
    {
        await using var server = await OrchestratorServer.StartAsync(
            Settings.FromEnvironment, embedded: false, CancellationToken.None);
        Console.WriteLine($"ready {server.GrpcUrl} {server.HttpUrl}");
        await server.Serving;
    });
}
