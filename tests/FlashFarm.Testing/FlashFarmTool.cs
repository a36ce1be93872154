namespace FlashFarm.Testing;

/// <summary>The built <c>flashfarm</c>.</summary>
public static class FlashFarmTool
{
    public static Task<ProcessResult> RunAsync(params string[] arguments) =>
        TestProcess.RunAsync(Repository.FlashFarmDll, arguments);

    public static TestProcess Start(IEnumerable<string> arguments, IReadOnlyDictionary<string, string?>? environment = null) =>
        new(Repository.FlashFarmDll, arguments, environment);
}
