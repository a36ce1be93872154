using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary>A name with no slash is the farm's, even if it looks like a file's. This says how to mean the file.</summary>
internal static class FileHint
{
    /// <summary>Adds the hint to a refusal by the farm. After a success, gives it only for a name that was made there.</summary>
    /// <param name="work">What uses the names.</param>
    /// <param name="made">The name that it gives to a new chip or snapshot, if any.</param>
    /// <param name="used">The names that it looks up.</param>
    public static async Task AroundAsync(Func<Task> work, string? made, params string[] used)
    {
        try
        {
            await work();
        }
        catch (FarmException error) when (error.Error is FarmError.NotFound or FarmError.Unavailable
            && used.Append(made).FirstOrDefault(LooksLikeAFile) is { } name)
        {
            throw new CommandException(ExitStatus.FarmFailed, $"{error.Message} {For(name)}");
        }

        if (LooksLikeAFile(made))
            Terminal.Note($"{made} is on the farm, and no file was written. {For(made!)}");
    }

    private static string For(string name) => $"If you mean the file {name}, write ./{name}.";

    private static bool LooksLikeAFile(string? name) =>
        name is not null && !ChipFileAccess.IsPath(name) && (FilePaths.HasExtension(name, ".chip") || File.Exists(name));
}
