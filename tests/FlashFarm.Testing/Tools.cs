using System.Diagnostics.CodeAnalysis;
using Xunit;

namespace FlashFarm.Testing;

/// <summary>Skips a <c>[SkippableFact]</c> that needs something this machine lacks. In CI, the test fails instead.</summary>
public static class Tools
{
    private static readonly string[] AdminFolders = ["/usr/sbin", "/sbin"];

    /// <summary>The full path of the first of these programs that is installed.</summary>
    public static string Require(params string[] names)
    {
        var path = names.Select(Find).FirstOrDefault(found => found is not null);
        Require(path is not null, $"{names[0]} is not installed");
        return path;
    }

    public static void Require([DoesNotReturnIf(false)] bool available, string whatIsMissing)
    {
        if (!available && Environment.GetEnvironmentVariable("FLASHFARM_TEST_REQUIRE_TOOLS") == "1")
            throw new InvalidOperationException($"FLASHFARM_TEST_REQUIRE_TOOLS is set, and {whatIsMissing}.");
        Skip.IfNot(available, whatIsMissing);
    }

    public static string? Find(string name) =>
        (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator).Concat(AdminFolders)
            .Select(folder => Path.Combine(folder, name))
            .SelectMany(path => new[] { path, $"{path}.exe" })
            .FirstOrDefault(File.Exists);
}
