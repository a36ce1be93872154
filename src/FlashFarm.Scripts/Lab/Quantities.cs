using System.Diagnostics.CodeAnalysis;
using System.Globalization;

namespace FlashFarm.Scripts;

/// <summary>Numbers, times, temperatures and sizes as the command line reads and writes them.</summary>
internal static class Quantities
{
    public static TimeSpan Duration(string text) => TimeSpan.FromTicks(Durations.Parse(text) / TimeSpan.NanosecondsPerTick);

    /// <summary>Reads 55, 55C or 55 °C.</summary>
    public static double Celsius(string text)
    {
        var number = text.Trim().TrimEnd('C', 'c').TrimEnd('°', 'º', '℃');
        return double.TryParse(number, NumberStyles.Float, CultureInfo.InvariantCulture, out var celsius)
            ? LabControls.CheckTemperature(celsius)
            : throw new InvalidInputException($"{Spelling.Quote(text)} is not a temperature; give degrees Celsius, as in 55C.");
    }

    public static string Size(long bytes) => bytes switch
    {
        >= 1 << 30 => $"{bytes / (double)(1 << 30):0.#} GiB",
        >= 1 << 20 => $"{bytes / (double)(1 << 20):0.#} MiB",
        >= 1 << 10 => $"{bytes / (double)(1 << 10):0.#} KiB",
        _ => $"{bytes} B",
    };

    public static string ChipTime(long nanoseconds) => $"{nanoseconds / (decimal)Durations.Second:0.000000}s";

    [return: NotNullIfNotNull(nameof(time))]
    public static string? Instant(DateTimeOffset? time) =>
        time?.UtcDateTime.ToString("yyyy-MM-ddTHH:mm:ssZ", CultureInfo.InvariantCulture);
}
