using System.Globalization;
using System.Net;

namespace FlashFarm.Cli.Trials;

/// <summary>A page that needs no other file and runs no script. Whatever is put into its markup stays text.</summary>
internal sealed class HtmlPage : IDisposable
{
    private readonly StreamWriter _writer;

    public HtmlPage(Stream output, string title)
    {
        _writer = new(output, leaveOpen: true);
        Write($"""
            <!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
            <meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
            <title>{title}</title><style>
            """);
        using (var style = new StreamReader(typeof(HtmlPage).Assembly.GetManifestResourceStream("report.css")!))
            _writer.Write(style.ReadToEnd());
        Write($"</style><h1>{title}</h1>");
    }

    public void Write(FormattableString markup) => _writer.Write(string.Format(
        CultureInfo.InvariantCulture,
        markup.Format,
        [.. markup.GetArguments().Select(value => WebUtility.HtmlEncode($"{value}"))]));

    public void Dispose() => _writer.Dispose();
}
