namespace FlashFarm.Orchestrator;

internal static class Program
{
    private static Task<int> Main(string[] arguments) => Server.MainAsync(arguments, Complain, async () =>
    {
        var settings = Settings.FromEnvironment;
        var options = new OrchestratorOptions(settings);
        await using var store = await RedisStore.ConnectAsync(settings.Redis());
        await using var server = await OrchestratorServer.StartAsync(
            settings, options, store, embedded: false, CancellationToken.None);
        Console.WriteLine($"ready {server.GrpcUrl} {server.HttpUrl}");
        await server.Serving;
    });

    private static void Complain(string line) => Console.Error.WriteLine(line);
}
