namespace FlashDevice.Core.Tests;

/// <summary>Seeded damage to a YAML or JSON document.</summary>
internal static class TextDamage
{
    private static readonly string[] Pieces =
    [
        "{", "}", "[", "]", ",", ":", ": ", "- ", "\n", "\n  ", "\t", "\"", "'", "&a ", "*a", "!!x ", "? ", "|", "#", "---", "~",
        "null", "\\ud800", "\\U0011FFFF", "\uFEFF", "\u00E9", "\0", "0", "1", "-1", "7", "255", "0x", "1e99", "2147483647",
        "99999999999999999999999999999", ".", "%", "k", "0-", "/", "=", "..", "FF",
    ];

    private static readonly char[][] PieceLetters = [.. Pieces.Select(piece => piece.ToCharArray())];

    /// <summary>A changed digit leaves the syntax whole, and so reaches the checks behind it.</summary>
    public static string Of(string text, Random random) =>
        random.Next(3) == 0 && text.IndexOfAny([.. "0123456789"], random.Next(text.Length)) is >= 0 and var digit
            ? text.Remove(digit, 1).Insert(digit, $"{random.Next(20)}")
            : new(random.Mutate([.. text], PieceLetters));
}
