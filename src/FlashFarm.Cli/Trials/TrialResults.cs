using System.Text.Json;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Reports;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Trials;

/// <summary>Writes how the cases ended: for the terminal, as JSON, as JUnit XML and as a page.</summary>
internal sealed class TrialResults(Trial trial, ICaseSource source, CaseLog log, bool isComplete)
{
    public const int FailuresOnPage = 1000;

    private const int LinesShown = 8;

    public static void PrintOutput(string output, Action<string> print)
    {
        foreach (var line in output.Split('\n').Where(line => line.Length > 0).TakeLast(LinesShown))
            print($"      | {Phrases.OneLine(line.Length > 300 ? $"{line[..300]}..." : line)}");
    }

    public void Write(bool asJson, OutputFile? junit, OutputFile? report)
    {
        if (junit is not null)
        {
            JUnitReport.Write(junit.Stream, log.Passed + log.Failed, log.Failed, log.Seconds, log.All().Select(ToTest));
            junit.Commit();
        }

        if (report is not null)
        {
            using (var page = new HtmlPage(report.Stream, source.Title))
                Draw(page);
            report.Commit();
        }

        if (asJson)
            WriteJson();
        else
            Print();
    }

    private JUnitTest ToTest(CaseResult result) => new(
        result.Name,
        result.Seconds,
        result.Problem is null ? null : $"{result.Problem}\n{trial.ReplayLine(result.Token)}",
        result.Output is "" ? [] : [result.Output]);

    private void Print()
    {
        foreach (var group in log.Groups)
        {
            Console.WriteLine($"FAIL  {Phrases.Count(group.Count, "case")}: {group.Problem}");
            foreach (var (index, result) in group.First.Index())
            {
                Console.WriteLine($"      {Phrases.OneLine(result.Name)}");
                PrintOutput(index == 0 ? result.Output : "", Console.WriteLine);
                Console.WriteLine($"      $ {trial.ReplayLine(result.Token)}");
            }

            if (group.Count > group.First.Count)
                Console.WriteLine($"      and {group.Count - group.First.Count} more, which --json and --report list");
        }

        source.Print();
        Console.WriteLine(log.Summary);
    }

    private void WriteJson()
    {
        using var output = Console.OpenStandardOutput();
        using var json = Terminal.JsonWriter(output);
        json.WriteStartObject();
        json.WriteNumber("passed", log.Passed);
        json.WriteNumber("failed", log.Failed);
        json.WriteBoolean("complete", isComplete);
        WriteKeys(source.Describe(), json);
        json.WriteStartArray("cases");
        foreach (var result in log.All())
        {
            json.WriteStartObject();
            WriteKeys(new() { ["name"] = result.Name, ["passed"] = result.Problem is null, ["token"] = result.Token }, json);
            WriteKeys(result.Facts, json);
            if (result.Problem is not null)
            {
                json.WriteString("failure", result.Problem);
                json.WriteNumber("group", result.Group);
                json.WriteString("output", result.Output);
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
        var note = isComplete ? "" : ", and then it was stopped";
        page.Write($"<p class='verdict {(log.Failed == 0 ? "good" : "bad")}'>{log.Summary}{note}</p>");
        source.Draw(page, log);
        foreach (var group in log.Groups)
        {
            page.Write($"<h2 id='group-{group.Number}'>{Phrases.Count(group.Count, "case")}: {group.Problem}</h2>");
            var failures = log.All().Where(result => result.Problem is not null).Index()
                .Where(entry => entry.Item.Group == group.Number);
            var shown = 0;
            foreach (var (index, result) in failures.TakeWhile((entry, place) => entry.Index < FailuresOnPage || place == 0))
            {
                page.Write($"<details{(shown++ == 0 ? " open" : "")}><summary>{result.Name}</summary>");
                page.Write($"<div id='failure-{index}'><pre>{result.Output}</pre>");
                page.Write($"<pre class='replay'>{trial.ReplayLine(result.Token)}</pre></div></details>");
            }

            if (group.Count > shown)
                page.Write($"<p>And {group.Count - shown} more, which --json lists.</p>");
        }
    }
}
