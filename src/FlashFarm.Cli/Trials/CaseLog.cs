using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace FlashFarm.Cli.Trials;

/// <summary>How one case ended. <paramref name="Problem"/> is null if it passed.</summary>
/// <param name="Name">What was done, in words.</param>
/// <param name="Token">What <c>--replay</c> takes.</param>
/// <param name="Facts">What the command knows of the case, for its reports.</param>
/// <param name="Problem">Which program failed, and how.</param>
/// <param name="Output">The end of what that program printed.</param>
internal sealed record CaseResult(string Name, string Token, JsonObject Facts, string? Problem, string Output)
{
    public double Seconds { get; init; }

    public string? ChipFile { get; init; }

    /// <summary>The number of the failures that look like this one, from 1.</summary>
    public int Group { get; init; }
}

/// <summary>Failures that look alike, with the first few of them.</summary>
internal sealed class FailureGroup(int number, string problem)
{
    public int Number => number;

    public string Problem => problem;

    public long Count { get; set; }

    public List<CaseResult> First { get; } = [];
}

/// <summary>Every case so far. They are kept in a temporary file, so that their number does not set the memory.</summary>
internal sealed partial class CaseLog : IDisposable
{
    private const int MaxGroups = 50;
    private const int KeptInGroup = 3;

    private readonly Dictionary<string, FailureGroup> _groups = [];
    private readonly FileStream _file = new(
        Path.GetTempFileName(), FileMode.Open, FileAccess.ReadWrite, FileShare.None, 64 << 10, FileOptions.DeleteOnClose);

    public long Passed { get; private set; }

    public long Failed { get; private set; }

    public double Seconds { get; private set; }

    public IEnumerable<FailureGroup> Groups => _groups.Values.OrderBy(group => group.Number);

    public string Summary => $"{Passed} passed, {Failed} failed";

    public void Add(CaseResult result)
    {
        Seconds += result.Seconds;
        _ = result.Problem is null ? Passed++ : Failed++;
        if (result.Problem is not null)
        {
            var group = GroupOf(result.Problem, result.Output);
            result = result with { Group = group.Number };
            if (++group.Count <= KeptInGroup)
                group.First.Add(result);
        }

        JsonSerializer.Serialize(_file, result);
        _file.WriteByte((byte)'\n');
    }

    /// <summary>One reading at a time, once the last case has been added.</summary>
    public IEnumerable<CaseResult> All()
    {
        _file.Position = 0;
        using var reader = new StreamReader(_file, leaveOpen: true);
        while (reader.ReadLine() is { } line)
            yield return JsonSerializer.Deserialize<CaseResult>(line)!;
    }

    public void Dispose() => _file.Dispose();

    [GeneratedRegex(@"\b(0x)?([0-9a-f]*[0-9][0-9a-f]*|[0-9a-f]{2})h?\b", RegexOptions.IgnoreCase)]
    private static partial Regex Number();

    /// <summary>
    /// Failures look alike if the same program ended the same way, with the same last line but for its numbers.
    /// </summary>
    private FailureGroup GroupOf(string problem, string output)
    {
        var lastLine = output[Math.Max(output.LastIndexOf('\n') + 1, output.Length - 200)..];
        var key = Verdict.IsOnlyARule(problem) ? problem : $"{problem}\n{Number().Replace(lastLine, "N")}";
        if (!_groups.ContainsKey(key) && _groups.Count >= MaxGroups)
            key = problem = "failures of other kinds";
        return _groups.TryGetValue(key, out var known) ? known : _groups[key] = new(_groups.Count + 1, problem);
    }
}
