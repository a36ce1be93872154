using System.Globalization;

namespace FlashDevice.Core;

/// <summary>Durations as users write them: a number and a unit, such as 25us or 1.5y.</summary>
internal static class Durations
{
    public const long Second = 1_000_000_000;
    public const long Year = 365 * Day;
    private const long Day = 86_400 * Second;
    private const long Longest = 200 * Year;

    private static readonly (string Name, long Nanoseconds)[] Units =
    [
        ("y", Year), ("d", Day), ("h", 3600 * Second), ("s", Second), ("ms", 1_000_000), ("us", 1000), ("ns", 1),
    ];

    public static long Of(TimeSpan time) => long.CreateSaturating((Int128)time.Ticks * TimeSpan.NanosecondsPerTick);

    /// <summary>Reads a duration as nanoseconds.</summary>
    public static long Parse(string text)
    {
        var trimmed = text.Trim();
        var digits = trimmed.TakeWhile(c => char.IsAsciiDigit(c) || c == '.').Count();
        // The micro sign and the Greek letter look alike, and upper-casing turns either into a capital mu.
        var name = trimmed[digits..].Trim().ToLowerInvariant().Replace('\u00B5', 'u').Replace('\u03BC', 'u');
        var unit = Array.Find(Units, unit => unit.Name == name).Nanoseconds;
        if (unit == 0
            || !decimal.TryParse(trimmed[..digits], NumberStyles.AllowDecimalPoint, CultureInfo.InvariantCulture, out var count))
        {
            throw new InvalidInputException(
                $"{Spelling.Quote(text)} is not a duration; write a number and ns, us, ms, s, h, d or y, as in 2.5ms.");
        }

        if (count > Longest / unit)
            throw new InvalidInputException($"{Spelling.Quote(text)} is longer than the limit of 200y.");
        return (long)Math.Round(count * unit);
    }

    /// <summary>Writes nanoseconds exactly, in the largest unit that needs at most three decimals.</summary>
    public static string Format(long nanoseconds)
    {
        var (name, unit) = Units.FirstOrDefault(
            unit => nanoseconds >= unit.Nanoseconds && (Int128)nanoseconds * 1000 % unit.Nanoseconds == 0, Units[^1]);
        return ((decimal)nanoseconds / unit).ToString("0.###", CultureInfo.InvariantCulture) + name;
    }
}
