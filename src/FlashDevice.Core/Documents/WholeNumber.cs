using System.Globalization;

namespace FlashDevice.Core;

/// <summary>Reads a whole number as specs, scripts, options and variables all write it.</summary>
internal static class WholeNumber
{
    /// <summary>Decimal, hex with 0x, or thousands with k. Null if it is none of these, ambiguous, or out of range.</summary>
    public static decimal? Read(string text, decimal lowest, decimal highest)
    {
        text = text.Trim().Replace("_", "", StringComparison.Ordinal);
        var value = text switch
        {
            ['0', 'x' or 'X', .. var digits] =>
                ulong.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var hex) ? hex : null,
            _ when text.AsSpan().ContainsAny('.', ',') && Ambiguity.OfCount(text) is not null => null,
            [.. var digits, 'k' or 'K'] => Decimal(digits) is { } thousands and < 1e20m and >= 0 ? thousands * 1000 : null,
            _ => Decimal(text),
        };
        return value is { } whole && whole == decimal.Truncate(whole) && whole >= lowest && whole <= highest ? whole : null;
    }

    public static int? ReadInt(string text, int lowest = int.MinValue, int highest = int.MaxValue) =>
        (int?)Read(text, lowest, highest);

    /// <summary>Why <see cref="ReadInt"/> gave nothing for an option's value.</summary>
    public static string Refusal(string option, string text) =>
        Ambiguity.OfCount(text) is { } problem ? $"{option}: {problem}"
        : Read(text, decimal.MinValue, decimal.MaxValue) is not null ? $"{option} is {Spelling.Quote(text)}, which is too large."
        : $"{option} needs a whole number, not {Spelling.Quote(text)}.";

    private static decimal? Decimal(string text) =>
        decimal.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var value) ? value : null;
}
