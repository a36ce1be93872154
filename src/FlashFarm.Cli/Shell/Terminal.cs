using System.CommandLine;
using System.Diagnostics;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using Spectre.Console;

namespace FlashFarm.Cli.Shell;

/// <summary>Results go to standard output; progress and errors to standard error. Off a terminal both are plain text.</summary>
internal static class Terminal
{
    private static readonly TimeSpan LogInterval = TimeSpan.FromSeconds(5);

    private static readonly JsonSerializerOptions JsonStyle = new()
    {
        WriteIndented = true,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public static void Error(string message) => Console.Error.WriteLine($"flashfarm: {Phrases.OneLine(message)}");

    public static void Warn(string message) => Note($"warning: {message}");

    public static void Note(string message) => Console.Error.WriteLine(Phrases.OneLine(message));

    public static void Json(JsonNode? value) => Console.WriteLine(value?.ToJsonString(JsonStyle) ?? "null");

    /// <summary>For JSON that is too long to build in memory.</summary>
    public static Utf8JsonWriter JsonWriter(Stream output) => new(output, new() { Indented = true, Encoder = JsonStyle.Encoder });

    /// <summary>A list as a table, or with --json as an array.</summary>
    public static void List<T>(
        ParseResult args, IReadOnlyList<T> items, Func<T, JsonObject> toJson, string[] header, Func<T, string[]> toRow,
        string ifEmpty = "")
    {
        if (args.GetValue(SharedOptions.Json))
            Json(new JsonArray([.. items.Select(toJson)]));
        else if (items.Count == 0)
            Note(ifEmpty);
        else
            Table(header, items.Select(toRow));
    }

    /// <summary>A document's keys and values as rows for <see cref="Table"/>.</summary>
    public static IEnumerable<string[]> Rows(JsonObject document) =>
        document.Select(entry => new[] { entry.Key, Inline(entry.Value) });

    /// <summary>A value on one line, with maps as KEY=VALUE words.</summary>
    public static string Inline(JsonNode? value) => value switch
    {
        JsonObject map => string.Join(' ', map.Select(entry => $"{entry.Key}={Inline(entry.Value)}")),
        JsonArray list => string.Join(", ", list.Select(Inline)),
        _ => $"{value}",
    };

    /// <summary>Aligned columns under an optional header. Off a terminal each row is one line, for grep and awk.</summary>
    public static void Table(string[]? header, IEnumerable<string[]> rows)
    {
        var cells = rows.Select(row => row.Select(Phrases.OneLine).ToArray()).ToList();
        if (header is not null)
            cells.Insert(0, header);
        if (cells.Count == 0)
            return;

        if (Console.IsOutputRedirected)
        {
            var widths = cells[0].Select((_, column) => cells.Max(row => row[column].Length)).ToArray();
            foreach (var row in cells)
                Console.WriteLine(string.Join("  ", row.Select((cell, column) => cell.PadRight(widths[column]))).TrimEnd());
            return;
        }

        var grid = new Grid().AddColumns(cells[0].Length);
        var heading = new Style(decoration: Decoration.Bold);
        foreach (var row in cells)
            grid.AddRow([.. row.Select(cell => new Text(cell, row == header ? heading : Style.Plain))]);
        AnsiConsole.Write(grid);
    }

    /// <summary>
    /// Runs <paramref name="work"/> under a progress bar, which it moves by reporting how much of the total is done.
    /// </summary>
    public static async Task WithProgressAsync(string title, double total, Func<Action<double>, Task> work)
    {
        if (Console.IsErrorRedirected)
        {
            // A log gets a plain line now and then.
            var (progress, clock) = (0.0, Stopwatch.StartNew());
            string Left() => progress > 0 ? $", about {clock.Elapsed.TotalSeconds * (total / progress - 1):0} s left" : "";
            await using var timer = new Timer(
                _ => Note($"{title}: {progress / total * 100:0}%{Left()}"), null, LogInterval, LogInterval);
            await work(done => progress = done);
            return;
        }

        await AnsiConsole.Create(new AnsiConsoleSettings { Out = new AnsiConsoleOutput(Console.Error) })
            .Progress()
            .AutoClear(true)
            .Columns(new TaskDescriptionColumn(), new ProgressBarColumn(), new PercentageColumn(), new RemainingTimeColumn())
            .StartAsync(context =>
            {
                var task = context.AddTask(Markup.Escape(Phrases.OneLine(title)), maxValue: total);
                return work(done => task.Value = done);
            });
    }

    /// <summary>The same, for work that reports its share done.</summary>
    public static Task WithProgressAsync(string title, Func<IProgress<double>, Task> work) =>
        WithProgressAsync(title, 1, report => work(new Reporter(report)));

    /// <summary>The same, for work with a result.</summary>
    public static async Task<T> WithProgressAsync<T>(string title, Func<IProgress<double>, Task<T>> work)
    {
        T result = default!;
        await WithProgressAsync(title, 1, async report => result = await work(new Reporter(report)));
        return result;
    }

    // Progress<T> would report later, on another thread, perhaps after the bar has gone.
    private sealed class Reporter(Action<double> report) : IProgress<double>
    {
        public void Report(double value) => report(value);
    }
}
