using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;

namespace FlashFarm.Hosting;

/// <summary>
/// Reads the tokens again when their file changes. It polls the text, which also sees a link that is swapped, as Kubernetes
/// does to a secret.
/// </summary>
internal sealed partial class TokenFile(Settings settings, Tokens tokens, ILogger<TokenFile> logger) : BackgroundService
{
    public static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);

    protected override async Task ExecuteAsync(CancellationToken stoppingToken)
    {
        if (settings.Text("TOKENS") is not null || settings.Text("TOKENS_FILE") is not { } path || !CanBeReadAgain(path))
            return;
        using var timer = new PeriodicTimer(Interval, settings.Time);
        (string? Text, string? Problem) seen = default, applied = default;
        while (await timer.WaitForNextTickAsync(stoppingToken))
        {
            // A file that is half written must not withdraw the other half's tokens.
            var before = seen;
            seen = Read();
            if (seen == before && seen != applied)
                Apply(applied = seen);
        }
    }

    /// <summary>A pipe, as from a shell's <c>&lt;(...)</c>, has no length.</summary>
    private static bool CanBeReadAgain(string path) =>
        (File.ResolveLinkTarget(path, returnFinalTarget: true) as FileInfo ?? new(path)) is { Exists: true, Length: > 0 };

    private (string? Text, string? Problem) Read()
    {
        try
        {
            return (settings.Secret("TOKENS"), null);
        }
        catch (InvalidInputException error)
        {
            return (null, error.Message);
        }
    }

    private void Apply((string? Text, string? Problem) file)
    {
        try
        {
            var digests = Tokens.Parse(file.Text ?? throw new InvalidInputException(file.Problem!));
            if (tokens.Replace(digests) is var (added, withdrawn) && added + withdrawn > 0)
                ReadAgain(added, withdrawn);
        }
        catch (InvalidInputException error)
        {
            Kept(error.Message);
        }
    }

    [LoggerMessage(LogLevel.Information, "The tokens were read again: {Added} added, {Withdrawn} withdrawn")]
    private partial void ReadAgain(int added, int withdrawn);

    [LoggerMessage(LogLevel.Warning, "The tokens stay as they were. {Problem}")]
    private partial void Kept(string problem);
}
