namespace FlashDevice.Service;

internal static partial class Log
{
    [LoggerMessage(LogLevel.Information, "Joined {Farm} as {Instance} at {Url}")]
    public static partial void Joined(this ILogger logger, Uri farm, string instance, string url);

    [LoggerMessage(LogLevel.Warning, "Cannot join {Farm}, and will keep trying: {Reason}")]
    public static partial void CannotJoin(this ILogger logger, Uri farm, string reason);

    [LoggerMessage(LogLevel.Information, "Hosting chip {Chip} at epoch {Epoch}")]
    public static partial void Hosting(this ILogger logger, string chip, long epoch);

    [LoggerMessage(LogLevel.Warning, "Cannot load chip {Chip} yet: {Reason}")]
    public static partial void CannotLoadYet(this ILogger logger, string chip, string reason);

    [LoggerMessage(LogLevel.Warning, "Chip {Chip} is held until it is stored again: {Reason}")]
    public static partial void StoringAgain(this ILogger logger, string chip, string reason, Exception? defect);

    [LoggerMessage(LogLevel.Information, "Chip {Chip} is ready again")]
    public static partial void StoredAgain(this ILogger logger, string chip);

    [LoggerMessage(LogLevel.Warning, "Gave up chip {Chip}: {Reason}")]
    public static partial void GaveUp(this ILogger logger, string chip, string reason, Exception? defect);
}
