namespace FlashFarm.Bench;

/// <summary>A measured figure, its bound if it has one, and the figures it was worked out from or stands beside.</summary>
internal sealed record Row(
    string Measure, double Value, string Unit, string Beside = "", double? AtMost = null, double? AtLeast = null)
{
    public bool? Met => AtMost is null && AtLeast is null ? null : !(Value > AtMost || Value < AtLeast);

    public string[] Cells() =>
    [
        Measure,
        $"{Value.ToString(Math.Abs(Value) < 10 ? "0.##" : Math.Abs(Value) < 100 ? "0.#" : "N0", null)} {Unit}",
        AtMost is { } most ? $"<= {most}" : AtLeast is { } least ? $">= {least}" : "",
        Met switch { true => "yes", false => "NO", null => "" },
        Beside,
    ];
}
