namespace FlashFarm.Protocol;

/// <summary>What a driver is told about its chip, whether a server or the SDK finds it out.</summary>
internal static class ChipNotices
{
    public static string PowerLost(string chip) =>
        $"Chip {chip} lost power: its instance died or stopped, or it was restored. Finished programs and erases are kept; "
        + "start the driver again.";

    public static string Lost(string chip, string problem) =>
        $"Chip {chip} is lost. {problem} Delete it, or restore a snapshot onto it.";
}
