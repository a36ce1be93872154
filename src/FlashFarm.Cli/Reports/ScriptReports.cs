using System.Text.Json;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Reports;

/// <summary>Writes how scripts ended, for programs. The reads go out one by one, since there may be millions.</summary>
internal static class ScriptReports
{
    private const int FlushBytes = 64 << 10;

    public static void WriteJson(IReadOnlyList<ScriptResult> results, Stream output)
    {
        using var json = Terminal.JsonWriter(output);
        json.WriteStartObject();
        json.WriteNumber("passed", results.Count(result => result.Failure is null));
        json.WriteNumber("failed", results.Count(result => result.Failure is not null));
        json.WriteNumber("warnings", results.Sum(result => result.WarningCount));
        json.WriteStartArray("scripts");
        foreach (var result in results)
            Write(result, json);
        json.WriteEndArray();
        json.WriteEndObject();
        json.Flush();
        output.Write("\n"u8);
    }

    public static void WriteJUnit(IReadOnlyList<ScriptResult> results, string? stopReason, Stream output)
    {
        JUnitTest[] tests =
        [
            .. results.Select(result => new JUnitTest(result.Name, result.Time.TotalSeconds, result.Failure, result.Output())),
            .. stopReason is null ? [] : (JUnitTest[])[StopReason.AsTest(stopReason)],
        ];
        JUnitReport.Write(
            output, tests.Length, tests.Count(test => test.Failure is not null), tests.Sum(test => test.Seconds), tests);
    }

    private static void Write(ScriptResult result, Utf8JsonWriter json)
    {
        json.WriteStartObject();
        json.WriteString("name", result.Name);
        json.WriteBoolean("passed", result.Failure is null);
        json.WriteString("failure", result.Failure);
        json.WriteNumber("warnings", result.WarningCount);
        json.WriteStartArray("first-warnings");
        foreach (var (line, warning) in result.Warnings)
        {
            json.WriteStartObject();
            json.WriteNumber("line", line);
            json.WriteString("name", warning.Name);
            json.WriteString("message", warning.Message);
            json.WriteEndObject();
        }

        json.WriteEndArray();
        json.WriteStartArray("reads");
        foreach (var (line, bytes) in result.Reads)
        {
            json.WriteStartObject();
            json.WriteNumber("line", line);
            json.WriteString("hex", Convert.ToHexString(bytes));
            json.WriteEndObject();
            if (json.BytesPending > FlushBytes)
                json.Flush();
        }

        json.WriteEndArray();
        json.WriteEndObject();
    }
}
