using FlashDevice.Core;
using FlashFarm.Cli.Shell;
using FlashFarm.Trials;

namespace FlashFarm.Cli.Trials;

/// <summary>Shows what each combination of a campaign costs its chip.</summary>
internal static class CampaignTable
{
    private const int MapColumns = 128;
    private const int MostMaps = 64;

    private static readonly string[] Headings =
        ["Combination", "Passed", "Failed", "Operations", "Programmed", "Chip time", "Erases a block", "Runs in life"];

    public static void Print(IReadOnlyList<Combination> combinations) =>
        Terminal.Table([.. Headings.Select(heading => heading.ToUpperInvariant())], combinations.Select(Cells));

    public static void Draw(HtmlPage page, IReadOnlyList<Combination> combinations)
    {
        page.Write($"<h2>Combinations</h2><p>Operations, bytes and time are the mean of a run. Runs in life: how many such ");
        page.Write($"runs take the most worn block from new to its rated cycles.</p>");
        page.Write($"<div class='wide'><table class='combinations'><tr>");
        foreach (var heading in Headings)
            page.Write($"<th>{heading}");
        foreach (var row in combinations)
        {
            page.Write($"\n<tr>");
            foreach (var (heading, cell) in Headings.Zip(Cells(row)))
                page.Write($"<td class='{(heading == "Failed" && row.Failed > 0 ? "bad" : "")}'>{cell}");
        }

        page.Write($"</table></div><h2>Wear</h2><p>A square for each block, {MapColumns} in a row; stronger is more erases.");
        page.Write($"{(combinations.Count > MostMaps ? $" These are the first {MostMaps} combinations." : "")}</p>");
        foreach (var row in combinations.Take(MostMaps).Where(row => row.Wear is not []))
            DrawWear(page, row);
    }

    private static string[] Cells(Combination row) => row.Cost is not { } cost ? [row.Name, "0", "0", "-", "-", "-", "-", "-"] :
    [
        row.Name, $"{row.Passed}", $"{row.Failed}", $"{cost.Operations:0}", Quantities.Size(cost.Bytes),
        Quantities.ChipTime(cost.TimeNs), $"{cost.FewestErases} to {cost.MostErases}",
        cost.RunsInLife?.ToString(null, null) ?? "-",
    ];

    private static void DrawWear(HtmlPage page, Combination row)
    {
        var (most, rows) = (row.Wear.Max(), (row.Wear.Length + MapColumns - 1) / MapColumns);
        page.Write($"<h3>{row.Name}: {row.Wear.Count(count => count > 0)} of {row.Wear.Length} blocks erased, ");
        page.Write($"at most {Phrases.Count(most, "time")} in all runs</h3>");
        page.Write($"<svg class='wear' viewBox='0 0 {MapColumns} {rows}'>");
        foreach (var (block, count) in row.Wear.Index().Where(entry => entry.Item > 0))
        {
            page.Write($"<rect x='{block % MapColumns}' y='{block / MapColumns}' width='.9' height='.9' ");
            page.Write($"opacity='{Math.Round(0.2 + 0.8 * count / most, 2)}'><title>block {block}: {count}</title></rect>");
        }

        page.Write($"</svg>\n");
    }
}
