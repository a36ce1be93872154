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

    [LoggerMessage(LogLevel.Information, "Ready again: {Store} answers")]
    public static partial void ReadyAgain(this ILogger logger, string store);

    [LoggerMessage(LogLevel.Warning, "{Overload}")]
    public static partial void Overloaded(this ILogger logger, string overload);

    [LoggerMessage(LogLevel.Warning, "Snapshot {Snapshot} cannot be used. {Problem}")]
    public static partial void SnapshotDamaged(this ILogger logger, string snapshot, string problem);
}
