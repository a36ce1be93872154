using System.Text.Json;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Reports;
using FlashFarm.Cli.Shell;
using FlashFarm.Trials;

namespace FlashFarm.Cli.Trials;

/// <summary>
/// Writes how the cases ended: for the terminal, as JSON, as JUnit XML and as a page. <paramref name="stopReason"/>
/// is null if every case was run.
/// </summary>
internal sealed class TrialResults(Trial trial, ICaseSource source, CaseLog log, string? stopReason)
{
    public const int FailuresOnPage = 1000;

    private const int LinesShown = 8;

    public static void PrintOutput(string output, Action<string> print)
    {
        foreach (var line in output.Split('\n').Where(line => line.Length > 0).TakeLast(LinesShown))
            print($"      | {Phrases.OneLine(line.Length > 300 ? $"{line[..300]}..." : line)}");
    }

    public void WriteJUnit(Stream output)
    {
        JUnitTest[] stop = stopReason is null || log.Failed > 0 ? [] : [StopReason.AsTest(stopReason)];
        var failed = log.Failed + stop.Length;
        JUnitReport.Write(output, log.Passed + failed, failed, log.Seconds, log.All().Select(ToTest).Concat(stop));
    }

    public void WritePage(Stream output)
    {
        using var page = new HtmlPage(output, source.Title);
        Draw(page);
    }

    public void Print()
    {
        foreach (var group in log.Groups)
        {
            Console.WriteLine($"FAIL  {Phrases.Count(group.Count, "case")}: {group.Problem}");
            foreach (var (index, result) in group.First.Index())
            {
                Console.WriteLine($"      {Phrases.OneLine(result.Name)}");
                PrintOutput(index == 0 ? result.Verdict.Output : "", Console.WriteLine);
                Console.WriteLine($"      $ {trial.ReplayLine(result.Token)}");
            }

            if (group.Count > group.First.Count)
                Console.WriteLine($"      and {group.Count - group.First.Count} more, which --json and --report list");
        }

        if (source is Campaign campaign)
            CampaignTable.Print(campaign.Combinations);
        Console.WriteLine(log.Summary);
    }

    public void PrintJson()
    {
        using var output = Console.OpenStandardOutput();
        using var json = Terminal.JsonWriter(output);
        json.WriteStartObject();
        json.WriteNumber("passed", log.Passed);
        json.WriteNumber("failed", log.Failed);
        json.WriteBoolean("complete", stopReason is null);
        if (stopReason is not null)
            json.WriteString("stopped", stopReason);
        WriteKeys(source.Describe(), json);
        json.WriteStartArray("cases");
        foreach (var result in log.All())
        {
            json.WriteStartObject();
            WriteKeys(new() { ["name"] = result.Name, ["passed"] = result.Verdict.Passed, ["token"] = result.Token }, json);
            WriteKeys(result.Facts, json);
            if (!result.Verdict.Passed)
            {
                json.WriteString("failure", result.Verdict.Problem);
                json.WriteNumber("group", result.Group);
                json.WriteString("output", result.Verdict.Output);
                json.WriteString("replay", trial.ReplayLine(result.Token));
                json.WriteString("chip-file", result.ChipFile);
            }

            json.WriteEndObject();
            json.Flush();
        }

        json.WriteEndArray();
        json.WriteEndObject();
        json.Flush();
        output.Write("\n"u8);
    }

    private JUnitTest ToTest(CaseResult result) => new(
        result.Name,
        result.Seconds,
        result.Verdict.Passed ? null : $"{result.Verdict.Problem}\n{trial.ReplayLine(result.Token)}",
        result.Verdict.Output is "" ? [] : [result.Verdict.Output]);

    private static void WriteKeys(JsonObject keys, Utf8JsonWriter json)
    {
        foreach (var (key, value) in keys)
        {
            json.WritePropertyName(key);
            JsonSerializer.Serialize(json, value);
        }
    }

    private void Draw(HtmlPage page)
    {
        var note = stopReason is null ? "" : $", and then it was stopped. {stopReason}";
        page.Write($"<p class='verdict {(log.Failed == 0 && stopReason is null ? "good" : "bad")}'>{log.Summary}{note}</p>");
        if (source is Campaign campaign)
            CampaignTable.Draw(page, campaign.Combinations);
        else if (source is Sweep sweep && log.All().Any(result => result.Token is not null))
            SweepMap.Draw(page, log, sweep.Columns, sweep.IsPowerCut);
        foreach (var group in log.Groups)
        {
            page.Write($"<h2 id='group-{group.Number}'>{Phrases.Count(group.Count, "case")}: {group.Problem}</h2>");
            var failures = log.All().Where(result => !result.Verdict.Passed).Index()
                .Where(entry => entry.Item.Group == group.Number);
            var shown = 0;
            foreach (var (index, result) in failures.TakeWhile((entry, place) => entry.Index < FailuresOnPage || place == 0))
            {
                page.Write($"<details{(shown++ == 0 ? " open" : "")}><summary>{result.Name}</summary>");
                page.Write($"<div id='failure-{index}'><pre>{result.Verdict.Output}</pre>");
                page.Write($"<pre class='replay'>{trial.ReplayLine(result.Token)}</pre></div></details>");
            }

            if (group.Count > shown)
                page.Write($"<p>And {group.Count - shown} more, which --json lists.</p>");
        }
    }
}
