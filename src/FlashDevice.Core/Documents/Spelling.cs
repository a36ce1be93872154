using System.Text;
using System.Text.RegularExpressions;

namespace FlashDevice.Core;

/// <summary>Matches the words that users type against the ones we know.</summary>
internal static partial class Spelling
{
    private const int LongestQuote = 60;

    /// <summary>Drops case and separators, so that bad-blocks, bad_blocks and BadBlocks are one word.</summary>
    public static string Fold(string word) =>
        string.Concat(word.Where(c => c is not ('-' or '_' or '\u2010' or '\u2011' or '\u2013') && !char.IsWhiteSpace(c)))
            .ToLowerInvariant();

    /// <summary>The kebab-case word for an enum value: StatusF1 is status-f1, and Status71 is status-71.</summary>
    public static string NameOf<T>(T value)
        where T : struct, Enum => WordStart().Replace(value.ToString(), "-").ToLowerInvariant();

    /// <summary>Users' text, made safe and short enough for a one-line message.</summary>
    public static string Quote(string text)
    {
        var shown = string.Concat(text.EnumerateRunes().Take(LongestQuote).Select(c => Rune.IsControl(c) ? "?" : c.ToString()));
        return text.Length > LongestQuote ? $"'{shown}...'" : $"'{shown}'";
    }

    /// <summary>The message for a word that is none of <paramref name="known"/>.</summary>
    public static string Unknown(string what, string word, IEnumerable<string> known)
    {
        var choices = known.ToList();
        var hint = Nearest(word, choices) is { } nearest ? $" Did you mean '{nearest}'?" : "";
        return $"Unknown {what} {Quote(word)}.{hint} Known: {string.Join(", ", choices)}.";
    }

    private static string? Nearest(string word, IEnumerable<string> known)
    {
        var folded = Fold(word.Length > LongestQuote ? word[..LongestQuote] : word);
        var nearest = known.MinBy(choice => Distance(folded, Fold(choice)));

        // A guess that is not close sends people the wrong way.
        return nearest is not null && Distance(folded, Fold(nearest)) <= Math.Max(folded.Length > 3 ? 2 : 1, folded.Length / 4)
            ? nearest
            : known.FirstOrDefault(choice => folded.Length > 2 && Fold(choice).StartsWith(folded, StringComparison.Ordinal));
    }

    [GeneratedRegex("(?<=[a-z])(?=[A-Z0-9])")]
    private static partial Regex WordStart();

    private static int Distance(string from, string to)
    {
        var row = Enumerable.Range(0, to.Length + 1).ToArray();
        for (var i = 1; i <= from.Length; i++)
        {
            var diagonal = row[0];
            row[0] = i;
            for (var j = 1; j <= to.Length; j++)
            {
                var replace = diagonal + (from[i - 1] == to[j - 1] ? 0 : 1);
                diagonal = row[j];
                row[j] = Math.Min(replace, Math.Min(row[j], row[j - 1]) + 1);
            }
        }

        return row[^1];
    }
}
