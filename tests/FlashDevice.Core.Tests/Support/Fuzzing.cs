namespace FlashDevice.Core.Tests;

/// <summary>Seeded damage to text, of the kinds that break parsers.</summary>
internal static class Fuzzing
{
    private static readonly string[] Pieces =
    [
        "{", "}", "[", "]", ",", ":", ": ", "- ", "\n", "\n  ", "\t", "\"", "'", "&a ", "*a", "!!x ", "? ", "|", "#", "---", "~",
        "null", "\\ud800", "\\U0011FFFF", "\uFEFF", "\u00E9", "\0", "0", "1", "-1", "7", "255", "0x", "1e99", "2147483647",
        "99999999999999999999999999999", ".", "%", "k", "0-", "/", "=", "..", "FF",
    ];

    /// <summary>How many inputs to try: FLASHFARM_FUZZ_ROUNDS, or else a quick number.</summary>
    public static int Rounds(int quick) =>
        int.TryParse(Environment.GetEnvironmentVariable("FLASHFARM_FUZZ_ROUNDS"), out var rounds) ? rounds : quick;

    public static string Mutate(string text, Random random)
    {
        for (var left = 1 + random.Next(3); left > 0 && text.Length > 0; left--)
        {
            var at = random.Next(text.Length);
            var length = Math.Min(text.Length - at, random.Next(12));
            var digit = text.IndexOfAny(['1', '2', '3', '4', '5', '6', '7', '8', '9', '0'], at);
            text = random.Next(6) switch
            {
                0 => text.Remove(at, length),
                1 => text.Insert(random.Next(text.Length), text.Substring(at, length)),
                2 => text.Remove(at, length).Insert(at, Pieces[random.Next(Pieces.Length)]),
                3 => text.Insert(at, Pieces[random.Next(Pieces.Length)]),
                _ => digit < 0 ? text : text.Remove(digit, 1).Insert(digit, $"{random.Next(20)}"),
            };
        }

        return text;
    }
}
