using System.Globalization;

namespace FlashFarm.Bench;

/// <summary>Builds and runs the programs in <c>bench/c</c>.</summary>
internal static class CPrograms
{
    public static async Task<string> BuildAsync(string name, TempFolder folder)
    {
        var (client, program) = (Repository.PathOf("integrations/c"), folder.PathOf(name));
        string[] sources = [Repository.PathOf($"bench/c/{name}.c"), Path.Combine(client, "flashfarm.c")];
        await RunAsync("cc", ["-O2", $"-I{client}", .. sources, "-o", program, "-ldl", "-pthread"]);
        return program;
    }

    /// <summary>Runs for as long as it takes, and gives its lines.</summary>
    public static async Task<string[]> RunAsync(string program, string[] arguments)
    {
        using var process = Process.Start(
            new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true, RedirectStandardError = true })!;
        var streams = await Task.WhenAll(process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        await process.WaitForExitAsync();
        return process.ExitCode == 0
            ? streams[0].Split('\n', StringSplitOptions.RemoveEmptyEntries)
            : throw new InvalidOperationException($"{program} failed: {string.Concat(streams)}");
    }

    public static Task<string[]> RunToolAsync(params string[] arguments) =>
        Repository.InstalledTool is { } tool
            ? RunAsync(tool, arguments)
            : RunAsync("dotnet", [Repository.FlashFarmDll, .. arguments]);

    public static double[] Numbers(this string[] lines) =>
        [.. lines.Select(line => double.Parse(line, CultureInfo.InvariantCulture))];
}
