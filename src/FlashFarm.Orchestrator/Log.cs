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

    [LoggerMessage(LogLevel.Information, "Ready again: {Store} takes writes")]
    public static partial void ReadyAgain(this ILogger logger, string store);

    [LoggerMessage(LogLevel.Warning, "Chip {Chip} is lost. {Problem}")]
    public static partial void ChipLost(this ILogger logger, string chip, string problem);

    [LoggerMessage(
        LogLevel.Warning,
        "{Store} went back: its registry was at version {Found}, and lacked changes up to version {Known}. They are stored "
        + "again. Of chips, snapshots and profiles, {PutBack} were put back and {Removed} deleted again")]
    public static partial void WentBack(this ILogger logger, string store, long found, long known, int putBack, int removed);

    [LoggerMessage(LogLevel.Warning, "{Store} went back. What it lost of {Chips} chips is stored again from the device at {Url}")]
    public static partial void Recalled(this ILogger logger, string store, int chips, string url);

    [LoggerMessage(LogLevel.Warning, "{Store} holds a backup that was restored on purpose. Its {Chips} chips are loaded afresh")]
    public static partial void BackupRestored(this ILogger logger, string store, int chips);

    [LoggerMessage(LogLevel.Warning, "{Risk}")]
    public static partial void AtRisk(this ILogger logger, string risk);

    [LoggerMessage(LogLevel.Warning, "{Overload}")]
    public static partial void Overloaded(this ILogger logger, string overload);

    [LoggerMessage(LogLevel.Warning, "Snapshot {Snapshot} cannot be used. {Problem}")]
    public static partial void SnapshotDamaged(this ILogger logger, string snapshot, string problem);
}
