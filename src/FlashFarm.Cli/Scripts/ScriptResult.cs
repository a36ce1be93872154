using System.Text.Json.Nodes;
using System.Xml;
using System.Xml.Linq;

namespace FlashFarm.Cli.Scripts;

/// <summary>How one script ended. <paramref name="Failure"/> starts with the file and the line.</summary>
internal sealed record ScriptResult(string Name, TimeSpan Time, string? Failure, IReadOnlyList<(int Line, byte[] Bytes)> Reads)
{
    public IEnumerable<string> Dumps() =>
        Reads.SelectMany(read => Shell.HexText.Dump(read.Bytes).Prepend($"{Name}:{read.Line}:"));

    public static JsonObject ToJson(IReadOnlyList<ScriptResult> results) => new()
    {
        ["passed"] = results.Count(result => result.Failure is null),
        ["failed"] = results.Count(result => result.Failure is not null),
        ["scripts"] = new JsonArray([.. results.Select(result => new JsonObject
        {
            ["name"] = result.Name,
            ["passed"] = result.Failure is null,
            ["failure"] = result.Failure,
            ["reads"] = new JsonArray([.. result.Reads.Select(read =>
                new JsonObject { ["line"] = read.Line, ["hex"] = Convert.ToHexString(read.Bytes) })]),
        })]),
    };

    public static XDocument ToJUnit(IReadOnlyList<ScriptResult> results)
    {
        static XAttribute Seconds(double seconds) => new("time", Math.Round(seconds, 3));
        static string Clean(string text) =>
            string.Concat(text.Select(c => XmlConvert.IsXmlChar(c) || char.IsSurrogate(c) ? c : '?'));
        XAttribute[] totals =
        [
            new("name", "flashfarm"),
            new("tests", results.Count),
            new("failures", results.Count(result => result.Failure is not null)),
            Seconds(results.Sum(result => result.Time.TotalSeconds)),
        ];
        var cases = results.Select(result => new XElement(
            "testcase",
            new XAttribute("classname", "flashfarm"),
            new XAttribute("name", Clean(result.Name)),
            Seconds(result.Time.TotalSeconds),
            result.Failure is { } failure
                ? new XElement("failure", new XAttribute("message", Clean(failure.Split('\n')[0])), Clean(failure))
                : null,
            result.Reads.Count > 0 ? new XElement("system-out", Clean(string.Join('\n', result.Dumps()))) : null));
        return new(new XElement("testsuites", totals, new XElement("testsuite", totals, cases)));
    }
}
