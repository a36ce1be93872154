using System.Globalization;
using System.Xml;

namespace FlashFarm.Cli.Reports;

/// <summary><paramref name="Failure"/> is null if it passed; its first line is the message.</summary>
internal sealed record JUnitTest(string Name, double Seconds, string? Failure, IEnumerable<string> Output);

/// <summary>Writes JUnit XML as the tests come, since there may be millions of them or of their lines.</summary>
internal static class JUnitReport
{
    public static void Write(Stream output, long count, long failures, double seconds, IEnumerable<JUnitTest> tests)
    {
        using var xml = XmlWriter.Create(output, new() { Indent = true });
        foreach (var element in (string[])["testsuites", "testsuite"])
        {
            xml.WriteStartElement(element);
            xml.WriteAttributeString("name", "flashfarm");
            xml.WriteAttributeString("tests", $"{count}");
            xml.WriteAttributeString("failures", $"{failures}");
            xml.WriteAttributeString("time", Seconds(seconds));
        }

        foreach (var test in tests)
            Write(test, xml);
        xml.WriteEndDocument();
    }

    private static void Write(JUnitTest test, XmlWriter xml)
    {
        xml.WriteStartElement("testcase");
        xml.WriteAttributeString("classname", "flashfarm");
        xml.WriteAttributeString("name", Clean(test.Name));
        xml.WriteAttributeString("time", Seconds(test.Seconds));
        if (test.Failure is { } failure)
        {
            xml.WriteStartElement("failure");
            xml.WriteAttributeString("message", Clean(failure.Split('\n')[0]));
            xml.WriteString(Clean(failure));
            xml.WriteEndElement();
        }

        if (test.Output.Any())
        {
            xml.WriteStartElement("system-out");
            foreach (var (index, line) in test.Output.Index())
                xml.WriteString(Clean(index == 0 ? line : $"\n{line}"));
            xml.WriteEndElement();
        }

        xml.WriteEndElement();
    }

    private static string Seconds(double seconds) => Math.Round(seconds, 3).ToString(CultureInfo.InvariantCulture);

    private static string Clean(string text) => text.All(XmlConvert.IsXmlChar) ? text
        : string.Concat(text.EnumerateRunes().Select(c => !c.IsBmp || XmlConvert.IsXmlChar((char)c.Value) ? c.ToString() : "?"));
}
