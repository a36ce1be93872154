using System.Diagnostics;
using System.Runtime.InteropServices;
using FlashFarm.Hosting;

namespace FlashFarm.Cli.Up;

/// <summary>
/// The device service that a local farm starts: a published native one if there is one, or else the one beside this tool.
/// </summary>
internal sealed record DeviceProgram(string Location)
{
    private const string Name = "FlashDevice.Service";

    public bool IsNative => !Location.EndsWith(".dll", StringComparison.OrdinalIgnoreCase);

    public static DeviceProgram Find(Settings settings)
    {
        if (settings.Text("DEVICE") is { } chosen)
        {
            return File.Exists(chosen)
                ? new(Path.GetFullPath(chosen))
                : throw Settings.Bad("DEVICE", $"names {chosen}, which is not a file.");
        }

        // Only in a checkout: an installed tool must not run whatever lies in some folder above it.
        for (var folder = new DirectoryInfo(AppContext.BaseDirectory); folder is not null; folder = folder.Parent)
        {
            var native = Path.Combine(folder.FullName, "artifacts", "device", OperatingSystem.IsWindows() ? $"{Name}.exe" : Name);
            if (AppContext.BaseDirectory.StartsWith(
                    Path.Combine(folder.FullName, "src", "FlashFarm.Cli"), StringComparison.Ordinal) && File.Exists(native))
            {
                return new(native);
            }
        }

        return new(Path.Combine(AppContext.BaseDirectory, $"{Name}.dll"));
    }

    /// <summary>
    /// Starts one. Secrets travel in its environment, where other users cannot read them as they can arguments.
    /// </summary>
    public Process Start(Dictionary<string, string?> settings, bool isOneOfFew)
    {
        var start = IsNative ? new ProcessStartInfo(Location) : new ProcessStartInfo(DotnetHost(), [Location]);
        start.RedirectStandardInput = true;
        var inherited = start.Environment.Keys.Where(name => name.StartsWith(Settings.Prefix, StringComparison.Ordinal));
        foreach (var name in inherited.ToList())
            start.Environment.Remove(name);
        foreach (var (name, value) in settings)
            start.Environment[Settings.Prefix + name] = value;

        // A killed process would leave its diagnostic socket and pipes in the temporary folder.
        start.Environment.TryAdd("DOTNET_EnableDiagnostics", "0");

        // A thread that spins for a moment before it sleeps answers sooner, but many of them would starve each other.
        if (isOneOfFew)
            start.Environment.TryAdd("DOTNET_ThreadPool_UnfairSemaphoreSpinLimit", "46");
        return Process.Start(start)!;
    }

    /// <summary>The host of the runtime that this process runs on, which need not be on the PATH.</summary>
    public static string DotnetHost() => Path.GetFullPath(Path.Combine(
        RuntimeEnvironment.GetRuntimeDirectory(), "..", "..", "..", OperatingSystem.IsWindows() ? "dotnet.exe" : "dotnet"));
}
