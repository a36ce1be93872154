namespace FlashFarm.Orchestrator;

internal static partial class Log
{
    [LoggerMessage(LogLevel.Information, "{Caller} {Action} {Name}")]
    public static partial void Did(this ILogger logger, string caller, string action, string name);

    [LoggerMessage(LogLevel.Debug, "Instance {Instance} joined from {Url}")]
    public static partial void InstanceJoined(this ILogger logger, string instance, string url);

    [LoggerMessage(LogLevel.Warning, "The instance at {Url} is gone, and with it the power of chip {Chip}")]
    public static partial void InstanceGone(this ILogger logger, string url, string chip);

    [LoggerMessage(LogLevel.Information, "The lease of {Holder} on chip {Chip} lapsed")]
    public static partial void LeaseLapsed(this ILogger logger, string holder, string chip);

    [LoggerMessage(LogLevel.Warning, "Not ready: {Trouble}")]
    public static partial void NotReady(this ILogger logger, string trouble);

    [LoggerMessage(LogLevel.Information, "Redis answers again")]
    public static partial void ReadyAgain(this ILogger logger);
}
