namespace FlashDevice.Core;

/// <summary>The rule for names of parts, profiles and snapshots, which end up in keys, routes and scripts.</summary>
internal static class Names
{
    private const int MaxLength = 63;

    /// <summary>A valid name made from any text, such as a file's name.</summary>
    public static string From(string text) =>
        string.Concat(text.SkipWhile(c => !char.IsAsciiLetterOrDigit(c)).Take(MaxLength).Select(c => IsAllowed(c) ? c : '-'))
            is [_, ..] name
            ? name
            : "unnamed";

    public static bool IsValid(string name) =>
        name.Length is >= 1 and <= MaxLength
        && char.IsAsciiLetterOrDigit(name[0])
        && name.All(IsAllowed);

    public static string Check(string name, string what) =>
        IsValid(name)
            ? name
            : throw new InvalidInputException(
                $"{Spelling.Quote(name)} cannot name a {what}; use 1 to {MaxLength} letters, "
                    + "digits, '-', '_' or '.', starting with a letter or digit.");

    private static bool IsAllowed(char c) => char.IsAsciiLetterOrDigit(c) || c is '-' or '_' or '.';
}
