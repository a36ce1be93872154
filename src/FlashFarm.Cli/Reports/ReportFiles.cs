using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Reports;

/// <summary>Why a run ended before its last test, in the words of its reports.</summary>
internal static class StopReason
{
    public static string Of(Task run) =>
        run.Exception?.InnerException is { } error and not OperationCanceledException ? error.Message : "It was interrupted.";

    /// <summary>JUnit has no mark for a run that was cut short, so a failed test stands for those that were not run.</summary>
    public static JUnitTest AsTest(string reason) => new("the run is complete", 0, reason, []);
}

/// <summary>Writes every report that can be written: one full disk must not cost a long run its other results.</summary>
internal static class ReportFiles
{
    /// <summary>Gives what went wrong, or null.</summary>
    public static string? Write(params (OutputFile? File, Action<Stream> Write)[] reports)
    {
        List<string> problems = [];
        foreach (var (file, write) in reports.Where(report => report.File is not null))
        {
            try
            {
                write(file!.Stream);
                file.Commit();
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException or InvalidInputException)
            {
                problems.Add($"A report could not be written, and any earlier one is still in its place: {error.Message}");
                Abandon(file!);
            }
        }

        return problems is [] ? null : string.Join(' ', problems);
    }

    /// <summary>Throws what stopped the run, or else what kept a report from being written.</summary>
    public static async Task EndAsync(Task run, string? reportProblem)
    {
        if (reportProblem is not null && run.IsCompletedSuccessfully)
            throw new InvalidInputException(reportProblem);
        if (reportProblem is not null)
            Terminal.Error(reportProblem);
        await run;
    }

    private static void Abandon(OutputFile file)
    {
        try
        {
            file.Dispose();
        }
        catch (IOException)
        {
            // Closing it tries the same write again.
        }
    }
}
