using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace FlashFarm.Trials;

/// <summary>How one case ended.</summary>
/// <param name="Name">What was done, in words.</param>
/// <param name="Token">What <c>--replay</c> takes; null for the control.</param>
/// <param name="Facts">What the command knows of the case, for its reports.</param>
/// <param name="Verdict">That of the program that failed, if one did.</param>
internal sealed record CaseResult(string Name, string? Token, JsonObject Facts, Verdict Verdict)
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
    private readonly PrivateFolder _folder = new();
    private readonly FileStream _file;

    public CaseLog() => _file = new(_folder.PathOf("cases"), FileMode.CreateNew, FileAccess.ReadWrite, FileShare.None, 64 << 10);

    public long Passed { get; private set; }

    public long Failed { get; private set; }

    public double Seconds { get; private set; }

    public IEnumerable<FailureGroup> Groups => _groups.Values.OrderBy(group => group.Number);

    public string Summary => $"{Passed} passed, {Failed} failed";

    public void Add(CaseResult result)
    {
        Seconds += result.Seconds;
        _ = result.Verdict.Passed ? Passed++ : Failed++;
        if (!result.Verdict.Passed)
        {
            var group = GroupOf(result.Verdict);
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

    public void Dispose()
    {
        using (_folder)
            _file.Dispose();
    }

    [GeneratedRegex(@"\b(0x)?([0-9a-f]*[0-9][0-9a-f]*|[0-9a-f]{2})h?\b", RegexOptions.IgnoreCase)]
    private static partial Regex Number();

    /// <summary>
    /// Failures look alike if the same program ended the same way, with the same last line but for its numbers.
    /// </summary>
    private FailureGroup GroupOf(Verdict verdict)
    {
        var (problem, output) = (verdict.Problem!, verdict.Output);
        var lastLine = output[Math.Max(output.LastIndexOf('\n') + 1, output.Length - 200)..];
        var key = verdict.Ending == Ending.BrokeRule ? problem : $"{problem}\n{Number().Replace(lastLine, "N")}";
        if (!_groups.ContainsKey(key) && _groups.Count >= MaxGroups)
            key = problem = "failures of other kinds";
        return _groups.TryGetValue(key, out var known) ? known : _groups[key] = new(_groups.Count + 1, problem);
    }
}
