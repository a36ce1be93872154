using System.Security.Cryptography;

namespace FlashFarm.Platform;

/// <summary>
/// Replaces a file whole. The caller writes the <see cref="Draft"/> beside it, and <see cref="Commit"/> puts that in the file's
/// place with the file's mode, so that even a power loss leaves the old bytes or the new. A link stays a link.
/// </summary>
internal sealed class Replacement : IDisposable
{
    /// <summary>How much longer a draft's path is than the file's, at most.</summary>
    public const int SuffixLength = 24;

    private const string Infix = ".flashfarm-";
    private const string Extension = ".part";
    private const int RandomDigits = 8;

    // Of three bytes each, they leave room for the suffix in the 255 bytes of a name.
    private const int LongestStem = 76;
    private const int Busy = 16;

    private readonly string _target;
    private bool _isDraftOurs = true;

    /// <param name="path">The file, which need not exist.</param>
    /// <param name="ownDraft">In a folder that is all ours, the draft's name. What is there already is deleted.</param>
    public Replacement(string path, string? ownDraft = null)
    {
        _target = Disk.Target(path).FullName;
        Draft = ownDraft ?? $"{StemOf(_target)}{RandomNumberGenerator.GetHexString(RandomDigits, lowercase: true)}{Extension}";
        if (ownDraft is not null)
            File.Delete(ownDraft);
        var options = new FileStreamOptions { Mode = FileMode.CreateNew, Access = FileAccess.Write, BufferSize = 0 };

        // What replaces a private file is private from its first byte.
        if (!OperatingSystem.IsWindows() && File.Exists(_target))
            options.UnixCreateMode = File.GetUnixFileMode(_target) | UnixFileMode.UserRead | UnixFileMode.UserWrite;
        File.Open(Draft, options).Dispose();
    }

    /// <summary>An empty file of a name that nothing else has.</summary>
    public string Draft { get; }

    /// <summary>Deletes the drafts that killed processes left of a file. The caller keeps other writers away from it.</summary>
    public static void RemoveAbandoned(string path)
    {
        var target = Disk.Target(path);
        var stem = StemOf(target.FullName);
        bool IsDraft(string file) => file.Length == stem.Length + RandomDigits + Extension.Length
            && file.StartsWith(stem, StringComparison.Ordinal)
            && file.Substring(stem.Length, RandomDigits).All(char.IsAsciiHexDigit);

        // A shortened stem may be another file's too.
        if (target.Name.Length >= LongestStem)
            return;
        try
        {
            foreach (var file in Directory.EnumerateFiles(target.DirectoryName!, $"*{Infix}*{Extension}").Where(IsDraft))
                File.Delete(file);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // They only take room.
        }
    }

    /// <summary>Call it once the draft is closed.</summary>
    public void Commit()
    {
        using (var draft = File.OpenHandle(Draft, FileMode.Open, FileAccess.Write, FileShare.ReadWrite))
        {
            if (!OperatingSystem.IsWindows() && File.Exists(_target) && File.GetUnixFileMode(_target) is var mode
                && mode != File.GetUnixFileMode(draft))
            {
                File.SetUnixFileMode(draft, mode);
            }

            RandomAccess.FlushToDisk(draft);
        }

        try
        {
            Disk.Replace(Draft, _target);
            _isDraftOurs = false;
        }
        catch (IOException error) when (error.HResult == Busy)
        {
            WriteOver();
        }
    }

    public void Dispose()
    {
        if (_isDraftOurs)
            File.Delete(Draft);
        _isDraftOurs = false;
    }

    private static string StemOf(string target)
    {
        var excess = Math.Max(0, Path.GetFileName(target).Length - LongestStem);
        return target[..^excess] + Infix;
    }

    /// <summary>A file that is mounted by itself, as into a container, cannot be renamed over.</summary>
    private void WriteOver()
    {
        try
        {
            using var draft = File.OpenRead(Draft);
            using var target = new FileStream(_target, FileMode.Open, FileAccess.Write, FileShare.ReadWrite, bufferSize: 0);
            draft.CopyTo(target);
            target.SetLength(draft.Length);
            target.Flush(flushToDisk: true);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            _isDraftOurs = false;
            throw new IOException(
                $"It is mounted by itself and could not be written over, so the result is in {Draft}. {error.Message}");
        }
    }
}
