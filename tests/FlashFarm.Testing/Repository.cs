namespace FlashFarm.Testing;

/// <summary>The checkout that the tests were built in, and its built programs.</summary>
public static class Repository
{
    public static string Root { get; } = FindRoot();

    /// <summary>An installed tool that is to be run in place of the built one, as it comes.</summary>
    public static string? InstalledTool { get; } = Environment.GetEnvironmentVariable("FLASHFARM_TEST_TOOL");

    public static string FlashFarmDll => InstalledTool ?? Built("FlashFarm.Cli", "flashfarm");

    public static string OrchestratorDll => Built("FlashFarm.Orchestrator", "FlashFarm.Orchestrator");

    public static string DeviceDll => Built("FlashDevice.Service", "FlashDevice.Service");

    public static string PathOf(string relative) => Path.GetFullPath(Path.Combine(Root, relative));

    private static string Built(string project, string assembly)
    {
        var framework = new DirectoryInfo(AppContext.BaseDirectory);
        var precompiled = PathOf($"tests/FlashFarm.Testing/bin/{framework.Parent!.Name}/tool/{assembly}.dll");
        return Directory.Exists(Path.GetDirectoryName(precompiled))
            ? precompiled
            : PathOf($"src/{project}/bin/{framework.Parent.Name}/{framework.Name}/{assembly}.dll");
    }

    private static string FindRoot()
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "FlashFarm.sln")))
            folder = folder.Parent ?? throw new InvalidOperationException("The tests must run inside the checkout.");
        return folder.FullName;
    }
}
