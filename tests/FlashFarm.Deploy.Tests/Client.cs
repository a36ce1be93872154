using FlashFarm.Testing;

namespace FlashFarm.Deploy.Tests;

internal static class Client
{
    /// <summary>Runs the basic scripts on a farm, and checks that it turns away a caller with no token.</summary>
    public static async Task ExpectWorkingFarmAsync(string url, string token, string? caFile = null)
    {
        var scripts = Repository.PathOf("tests/conformance/basic");
        Task<ProcessResult> RunAsync(string? secret) => TestProcess.RunAsync(
            Repository.FlashFarmDll,
            ["run", scripts, "--farm", url],
            new Dictionary<string, string?> { ["FLASHFARM_TOKEN"] = secret, ["FLASHFARM_CA_CERT"] = caFile });

        var result = (await RunAsync(token)).Succeeded();
        Assert.Equal($"{Directory.GetFiles(scripts, "*.nand").Length} passed, 0 failed", result.Lines[^1]);

        var stranger = await RunAsync(null);
        Assert.Equal(3, stranger.ExitCode);
        Assert.Contains("token", stranger.Error, StringComparison.OrdinalIgnoreCase);
    }
}
