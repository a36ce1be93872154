using System.Globalization;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Xml;

namespace FlashFarm.Cli.Scripts;

/// <summary>Writes how scripts ended, for programs. The reads go out one by one, since there may be millions.</summary>
internal static class ScriptReports
{
    private const int FlushBytes = 64 << 10;

    public static void WriteJson(IReadOnlyList<ScriptResult> results, Stream output)
    {
        using var json = new Utf8JsonWriter(
            output, new() { Indented = true, Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping });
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

    public static void WriteJUnit(IReadOnlyList<ScriptResult> results, Stream output)
    {
        using var xml = XmlWriter.Create(output, new() { Indent = true });
        foreach (var element in (string[])["testsuites", "testsuite"])
        {
            xml.WriteStartElement(element);
            xml.WriteAttributeString("name", "flashfarm");
            xml.WriteAttributeString("tests", $"{results.Count}");
            xml.WriteAttributeString("failures", $"{results.Count(result => result.Failure is not null)}");
            xml.WriteAttributeString("time", Seconds(results.Sum(result => result.Time.TotalSeconds)));
        }

        foreach (var result in results)
            Write(result, xml);
        xml.WriteEndDocument();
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

    private static void Write(ScriptResult result, XmlWriter xml)
    {
        xml.WriteStartElement("testcase");
        xml.WriteAttributeString("classname", "flashfarm");
        xml.WriteAttributeString("name", Clean(result.Name));
        xml.WriteAttributeString("time", Seconds(result.Time.TotalSeconds));
        if (result.Failure is { } failure)
        {
            xml.WriteStartElement("failure");
            xml.WriteAttributeString("message", Clean(failure.Split('\n')[0]));
            xml.WriteString(Clean(failure));
            xml.WriteEndElement();
        }

        if (result.Output().Any())
        {
            xml.WriteStartElement("system-out");
            foreach (var (index, line) in result.Output().Index())
                xml.WriteString(Clean(index == 0 ? line : $"\n{line}"));
            xml.WriteEndElement();
        }

        xml.WriteEndElement();
    }

    private static string Seconds(double seconds) => Math.Round(seconds, 3).ToString(CultureInfo.InvariantCulture);

    private static string Clean(string text) => text.All(XmlConvert.IsXmlChar) ? text
        : string.Concat(text.EnumerateRunes().Select(c => !c.IsBmp || XmlConvert.IsXmlChar((char)c.Value) ? c.ToString() : "?"));
}
