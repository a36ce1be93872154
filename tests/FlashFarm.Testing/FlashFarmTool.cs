namespace FlashFarm.Testing;

/// <summary>The built <c>flashfarm</c>.</summary>
public static class FlashFarmTool
{
    public static Task<ProcessResult> RunAsync(params string[] arguments) =>
        TestProcess.RunAsync(Repository.FlashFarmDll, arguments);

    public static TestProcess Start(IEnumerable<string> arguments, IReadOnlyDictionary<string, string?>? environment = null) =>
        new(Repository.FlashFarmDll, arguments, environment);

    /// <summary>For a test that sends SIGINT, which all that a script starts in the background ignores.</summary>
    public static TestProcess StartInterruptible(IEnumerable<string> arguments) => OperatingSystem.IsLinux()
        ? new(Tools.Require("env"), ["--default-signal=INT", TestProcess.Dotnet, Repository.FlashFarmDll, .. arguments])
        : Start(arguments);
}
