using System.Globalization;
using FlashDevice.Core;

namespace FlashFarm.Cli.Shell;

internal static class Temperatures
{
    /// <summary>Reads degrees Celsius: 55, 55C or 55 °C.</summary>
    public static double Parse(string text) =>
        double.TryParse(text.Trim().TrimEnd('C', 'c').TrimEnd('°', 'º', '℃'), NumberStyles.Float, CultureInfo.InvariantCulture, out var celsius)
            ? LabControls.CheckTemperature(celsius)
            : throw new InvalidInputException($"{Spelling.Quote(text)} is not a temperature; give degrees Celsius, as in 55C.");
}
