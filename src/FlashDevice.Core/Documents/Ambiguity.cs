using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace FlashDevice.Core;

/// <summary>
/// Finds numbers that mean different things to different people. Each method gives the refusal, with both readings, or null.
/// </summary>
internal static partial class Ambiguity
{
    public static string Between(string text, string one, string other) =>
        $"{Spelling.Quote(text)} is ambiguous: it could mean {one} or {other}. Write the one that you mean.";

    /// <summary>A whole number such as 50.000 or 50,000.</summary>
    public static string? OfCount(string text)
    {
        if (Grouped().Match(text) is not { Success: true } match)
            return null;
        var (whole, rest, unit) = (match.Groups[1].Value, match.Groups[2].Value, match.Groups[3].Value);
        return Between(text, whole + rest + unit, $"{whole}.{rest}".TrimEnd('0').TrimEnd('.') + unit);
    }

    /// <summary>A number such as 1.500 that may have a fraction. One that needs all three decimals is taken as written.</summary>
    public static string? OfFraction(string text) =>
        Grouped().Match(text) is { Success: true } match && match.Groups[2].Value.EndsWith('0') ? OfCount(text) : null;

    /// <summary>A list such as 1,023, or 1,500 where 1500 is below <paramref name="limit"/>.</summary>
    public static string? OfList(string text, int limit)
    {
        if (PaddedGroup().Match(text) is { Success: true } padded)
        {
            var (thousands, rest) = (padded.Groups[1].Value, padded.Groups[2].Value);
            return Between(padded.Value, thousands + rest, $"the list {thousands},{rest.TrimStart('0').PadLeft(1, '0')}");
        }

        if (LoneGroup().Match(text) is not { Success: true } lone)
            return null;
        var (first, second) = (lone.Groups[1].Value, lone.Groups[2].Value);
        return int.Parse(first.Split('-')[^1] + second, null) < limit
            ? Between(text, first + second, $"the list {second},{first}")
            : null;
    }

    /// <summary>YAML ends a value in braces at a comma, and takes what follows for keys with no value.</summary>
    public static string? OfCommaInBraces(JsonObject map, int index)
    {
        var strays = map.Skip(index).TakeWhile(entry => entry is { Value: null, Key: [>= '0' and <= '9', ..] })
            .Select(entry => entry.Key).ToList();
        if (index == 0 || strays.Count == 0 || map.GetAt(index - 1) is not (var key, JsonValue value))
            return null;

        string[] pieces = [value.ToString(), .. strays];
        var asList = $"[{string.Join(", ", pieces)}]";
        var asFraction = string.Join('.', pieces);
        var fix = Spelling.Fold(key) is "blocks" or "pages" or "badblocks" ? $"Write a list as {Spelling.Quote(asList)}"
            : strays.All(stray => stray.TrimEnd('%', 'k', 'K').Length == 3) && pieces[0] != "0"
                ? $"Write {Spelling.Quote(string.Concat(pieces))} or {Spelling.Quote(asFraction.TrimEnd('0').TrimEnd('.'))}"
            : strays.Count == 1 ? $"Write a fraction as {Spelling.Quote(asFraction)}"
            : "Put the value in quotes, or a list in square brackets";
        return $"In braces a comma ends the value of {Spelling.Quote(key)}, so {Spelling.Quote(strays[0])} is left over. {fix}.";
    }

    [GeneratedRegex(@"^\+?([1-9][0-9]{0,2})[.,]([0-9]{3}) ?([^0-9.,eE]*)$")]
    private static partial Regex Grouped();

    [GeneratedRegex(@"(?<![0-9a-fA-FxX])([1-9][0-9]{0,2})(?:, ?| )(0[0-9]{2})(?![0-9])")]
    private static partial Regex PaddedGroup();

    [GeneratedRegex("^((?:[0-9]{1,5}-)?[1-9][0-9]?)[, ]([0-9]{3})$")]
    private static partial Regex LoneGroup();
}
