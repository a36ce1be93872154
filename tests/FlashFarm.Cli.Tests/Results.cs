using System.Text.Json.Nodes;

namespace FlashFarm.Cli.Tests;

internal static class Results
{
    public static JsonNode Json(this ProcessResult result) => JsonNode.Parse(result.Output)!;

    /// <summary>Asserts an exit status, and one line on standard error that holds every one of some words.</summary>
    public static void Refused(this ProcessResult result, int status, params string[] words)
    {
        Assert.True(result.ExitCode == status, $"Expected exit status {status}: {result}");
        var line = Assert.Single(result.Error.TrimEnd().Split('\n'));
        Assert.StartsWith("flashfarm: ", line);
        Assert.All(words, word => Assert.Contains(word, line));
    }

    /// <summary>The output's lines, with each run of spaces as one.</summary>
    public static string[] Rows(this ProcessResult result) =>
        [.. result.Lines.Select(line => string.Join(' ', line.Split(' ', StringSplitOptions.RemoveEmptyEntries)))];
}
