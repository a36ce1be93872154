using FlashFarm.Trials;

namespace FlashFarm.Cli.Trials;

/// <summary>Draws a sweep's operations against its cut points, in bands that fit the page.</summary>
internal static class SweepMap
{
    private const int BandOperations = 60;
    private const int LabelEvery = 10;

    public static void Draw(HtmlPage page, CaseLog log, IReadOnlyList<double> points, bool isPowerCut)
    {
        page.Write($"<h2>{(isPowerCut ? "Operations against cut points" : "Operations")}</h2>");
        page.Write($"<p>Green passed. Red failed: it holds the number of its kind of failure, and leads to it. ");
        page.Write($"Grey was not run. E marks an erase.</p><div class='wide'>");
        var (band, failures) = (new List<Cell>(), 0);
        foreach (var result in log.All())
        {
            var failure = result.Verdict.Passed ? -1 : failures++;
            var (number, point) = ((int)result.Facts["number"]!, (double?)result.Facts["point"] ?? 0);
            var cell = new Cell(number, point, (string?)result.Facts["operation"] == "erase", failure, result.Name, result.Group);
            if (band is [var first, ..] && BandOf(first) != BandOf(cell))
            {
                DrawBand(page, band, points, isPowerCut);
                band.Clear();
            }

            band.Add(cell);
        }

        if (band is not [])
            DrawBand(page, band, points, isPowerCut);
        page.Write($"</div>");
    }

    private static int BandOf(Cell cell) => (cell.Number - 1) / BandOperations;

    private static void DrawBand(HtmlPage page, List<Cell> band, IReadOnlyList<double> points, bool isPowerCut)
    {
        var first = BandOf(band[0]) * BandOperations + 1;
        var numbers = Enumerable.Range(first, band.Max(cell => cell.Number) - first + 1).ToList();
        var cells = band.ToLookup(cell => cell.Number);
        page.Write($"<table class='map'><tr class='numbers'><th>");
        foreach (var stretch in numbers.Chunk(LabelEvery))
            page.Write($"<th colspan='{stretch.Length}'>{stretch[0]}");
        page.Write($"<tr class='kinds'><th>");
        foreach (var number in numbers)
            page.Write($"<td>{(cells[number].Any(cell => cell.IsErase) ? "E" : "")}");
        foreach (var point in points)
        {
            page.Write($"\n<tr><th>{(isPowerCut ? $"{point * 100:0.##}%" : "")}");
            foreach (var number in numbers)
                DrawCell(page, cells[number].FirstOrDefault(cell => cell.Point == point));
        }

        page.Write($"</table>\n");
    }

    private static void DrawCell(HtmlPage page, Cell? cell)
    {
        if (cell is not { Failure: >= 0 })
        {
            page.Write($"<td class='{(cell is null ? "" : "passed")}'>");
            return;
        }

        var target = cell.Failure < TrialResults.FailuresOnPage ? $"failure-{cell.Failure}" : $"group-{cell.Group}";
        page.Write($"<td class='failed'><a href='#{target}' title='{cell.Name}'>{cell.Group}</a>");
    }

    /// <summary>
    /// A case without its output, since a band has thousands. <paramref name="Failure"/> counts the failures before it, or is -1
    /// if it passed.
    /// </summary>
    private sealed record Cell(int Number, double Point, bool IsErase, int Failure, string Name, int Group);
}
