using FlashFarm.Hosting;

namespace FlashFarm.Up;

/// <summary>
/// The device service that a local farm starts: a published native one if there is one, or else the one beside this tool.
/// </summary>
internal static class DeviceProgram
{
    private const string Name = "FlashDevice.Service";

    public static OwnProgram Find(Settings settings)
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

        return OwnProgram.Beside(Name);
    }

    /// <summary>
    /// Starts one. Secrets travel in its environment, where other users cannot read them as they can arguments.
    /// </summary>
    public static OwnProcess Start(OwnProgram device, Dictionary<string, string?> settings, bool isOneOfFew) =>
        device.Start([], variables =>
        {
            var inherited = variables.Keys.Where(name => name.StartsWith(Settings.Prefix, StringComparison.Ordinal));
            foreach (var name in inherited.ToList())
                variables.Remove(name);
            foreach (var (name, value) in settings)
                variables[Settings.Prefix + name] = value;

            // A thread that spins for a moment before it sleeps answers sooner, but many of them would starve each other.
            if (isOneOfFew)
                variables.TryAdd("DOTNET_ThreadPool_UnfairSemaphoreSpinLimit", "46");
        });
}
