using FlashDevice.Core;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Logging.Console;

namespace FlashFarm.Hosting;

/// <summary>Log lines for a person at a terminal: the time, the level if it matters, and the message.</summary>
internal sealed class TextLog() : ConsoleFormatter(FormatName)
{
    public const string FormatName = "text";

    public override void Write<TState>(in LogEntry<TState> logEntry, IExternalScopeProvider? scopeProvider, TextWriter textWriter)
    {
        var level = logEntry.LogLevel switch
        {
            >= LogLevel.Error => "error: ",
            LogLevel.Warning => "warning: ",
            _ => "",
        };

        var message = $"{logEntry.Formatter(logEntry.State, logEntry.Exception)} {logEntry.Exception}".TrimEnd();
        textWriter.WriteLine($"{DateTime.Now:HH:mm:ss} {level}{Phrases.OneLine(message)}");
    }
}
