using System.Text.Json.Nodes;

namespace FlashFarm.Bench;

/// <summary>The first impression: what <c>flashfarm demo</c> shows, in the middle one of three runs.</summary>
internal static class DemoRows
{
    public static async Task MeasureAsync(List<Row> rows)
    {
        List<JsonNode> chips = [];
        var lengths = new Samples();
        for (var run = 0; run < 3; run++)
        {
            lengths.Add(await Samples.TimeAsync(async () =>
                chips.AddRange(JsonNode.Parse((await FlashFarmTool.RunAsync("demo", "--json")).Succeeded().Output)!.AsArray()!)));
        }

        foreach (var part in chips.GroupBy(chip => $"{chip["part"]}", chip => chip["timings"]!["tPROG"]!))
        {
            List<double> trips = [.. part.Select(program => (double)program["round-trip-ns"]! / 1000).Order()];
            var beside = $"{string.Join(", ", trips.Select(trip => $"{trip:0}"))} us";
            var tProg = (double)part.First()["datasheet-ns"]! / 1000;
            rows.Add(new($"Demo program, {part.Key}", trips[1] / tProg, "x tPROG", beside, AtMost: 2));
        }

        rows.Add(new("Demo, start to end", lengths.Median / 1e6, "s"));
    }
}
